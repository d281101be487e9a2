import time

from herdflow.runtime import progress


def test_long_work_writes_lines_to_a_log_and_short_work_none(monkeypatch, capsys):
    with progress.lines_for_bars(True):
        with progress.reporting(True, "quick") as report:
            report(0.5)
        monkeypatch.setattr(progress, "LINE_SECONDS", 0.01)
        with progress.reporting(True, "plan") as report:
            report(0.25)
            said = ""
            for _ in range(500):
                if "plan: 25% done after" in (said := said + capsys.readouterr().err):
                    break
                time.sleep(0.01)
    assert "plan: 25% done after" in said and "quick" not in said and "\r" not in said
