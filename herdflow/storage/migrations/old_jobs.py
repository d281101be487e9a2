"""Work that an earlier version left unfinished goes on with the start and the goal that it had."""

from pathlib import Path
from typing import Any

from herdflow.readers.text import read_toml
from herdflow.runtime.errors import collected, warn
from herdflow.scenario.files import INPUTS, InputFile
from herdflow.storage.folder import SCENARIO, Folder, replacing, write_text

_KEYS = ("targets.start", "herders.start", "goal.density")


def current_job(folder: Folder) -> dict[str, Any]:
    """Read the job. In an old one, each file whose meaning has changed gets a stand-in."""
    job = folder.read_job()
    if "own" in job:
        return job
    path = folder.work / SCENARIO
    scenario = InputFile.read(SCENARIO, folder.work).data
    tables, text, vary = read_toml(scenario, str(path)), scenario.decode(), job.get("vary", {})
    before = text, dict(vary)
    for key in _KEYS:
        table, field = key.split(".")
        if (name := tables.get(table, {}).get(field)) is not None:
            text = text.replace(f'"{name}"', f'"{_stand_in(name, key, folder.work)}"')
        if key in vary:
            vary[key] = [_stand_in(name, key, folder.work) for name in vary[key]]
    if (text, vary) == before:
        return job | {"own": ""}
    write_text(path, text.replace("\r\n", "\n"))
    folder.save_job(**job)
    return folder.read_job()


def _stand_in(name: Any, key: str, work: Path) -> Any:
    from herdflow.storage.migrations.first_reading import restated

    if not str(name).startswith(f"{INPUTS}/"):
        return name
    old = InputFile.read(name, work)
    with collected():
        found = restated(old.data, old.name, key == "goal.density")
    if not found:
        return name
    suffix, data = found
    new = InputFile("", data, Path(name).stem.rpartition("-")[0] + suffix)
    with replacing(work / new.stored_name) as partial:
        partial.write_bytes(data)
    warn(
        f"{key}: {name} is read otherwise than when this work began; it goes on with the earlier "
        f"reading, kept as {new.stored_name}. Start anew for today's"
    )
    return new.stored_name
