"""The manual and the examples, run as a reader would run them."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from herdflow.scenario.render import spell
from herdflow.scenario.schema import KEYS

pytestmark = pytest.mark.filterwarnings("ignore::herdflow.HerdflowWarning")

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = {
    "agents": r"(7[6-9]|8[0-2])\.\d% in the goal",
    "continuum_with_py_pde": r"t = 200: 76\.2\d%",
    "micro_macro": r"slope -0\.[45]",
    "own_kernel_and_policy": r"fence: \d\d\.\d%",
    "paper_figures": r"paper-robots\.png",
    "shape_from_image": r"[78]\d\.\d% in the crescent",
    "verification": r"kff: holds[\s\S]*kff: not applicable\n  sharp: holds",
}


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    """Workers take longer to start than these runs take, and have tests of their own."""
    monkeypatch.setattr("herdflow.parallel.cluster.cores", lambda: 1)


def blocks(page):
    """Those marked `bash` need a network, a cluster or a simulator, and are left out."""
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_code_and_commands(page, cli, here, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    for language, text in blocks(page):
        if language == "toml":
            (here / text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), {})
        else:
            for program, *arguments in (shlex.split(line, True) for line in text.splitlines()):
                assert program == "herdflow"
                assert cli(arguments).out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


def test_the_page_of_keys_matches_the_schema():
    text = (ROOT / "docs/scenarios.md").read_text("utf-8")
    listed = dict(re.findall(r"^\| `(\w+\.\w+)` \| (.*?) ?\|", text, re.M))
    assert listed == {
        key: ("" if field.default is None else f"`{spell(field.default)}`")
        + " ×" * field.json_schema_extra["scales"]
        for key, field in KEYS.items()
    }


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_example(path, here, capsys):
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(EXAMPLES[path.stem], printed), printed
