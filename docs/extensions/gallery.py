"""Runs each script of examples/, and makes a page of its figures, its output and its source."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

from contents import toctree
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util import logging


def _scripts(app: Sphinx) -> list[Path]:
    return sorted((app.srcdir.parent / "examples").glob("*.py"))


def _folder(app: Sphinx, script: Path) -> Path:
    return app.srcdir / "generated" / script.stem


def _describe(script: Path) -> tuple[str, list[str]]:
    """The docstring's first sentence, and the figures that it names."""
    text = ast.get_docstring(ast.parse(script.read_text("utf-8"))) or script.name
    return re.split(r"(?<=\?) |\.(?:\s|$)", text)[0], re.findall(r"[\w-]+\.png", text)


def _run(script: Path, folder: Path) -> str:
    """What the script prints in that folder. One that has not changed is not run again."""
    output = folder / "output.txt"
    if not output.exists() or output.stat().st_mtime < script.stat().st_mtime:
        logging.getLogger(__name__).info("running %s", script.name)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        command = [sys.executable, "-X", "utf8", script]
        done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
        if done.returncode:
            raise ExtensionError(f"{script.name} failed:\n{done.stderr}")
        output.write_text(done.stdout, "utf-8")
    return output.read_text("utf-8")


def _write_pages(app: Sphinx) -> None:
    for script in _scripts(app):
        folder, (title, figures) = _folder(app, script), _describe(script)
        printed = _run(script, folder)
        parts = [
            f"# {title}",
            *(f"![{title}]({figure})" for figure in figures),
            f"```python\n{script.read_text('utf-8')}```",
            f"It prints:\n\n```text\n{printed}```",
            f"Download [{script.name}](../../../examples/{script.name}).",
        ]
        (folder / "index.md").write_text("\n\n".join(parts), "utf-8")


def _card(script: Path) -> str:
    title, figures = _describe(script)
    folder = f"generated/{script.stem}"
    picture = f"![]({folder}/{figures[0]})" if figures else ""
    return f"```{{container}}\n[{picture}{title}]({folder}/index.md)\n```\n"


def _link_pages(app: Sphinx, name: str, source: list[str]) -> None:
    """Links to a script lead to its page, and the gallery shows a card for each."""
    scripts = _scripts(app)
    for script in scripts:
        page = f"](generated/{script.stem}/index.md)"
        source[0] = source[0].replace(f"](../examples/{script.name})", page)
    if name == "gallery":
        source[0] += f"\n````{{container}} gallery\n{''.join(map(_card, scripts))}````\n"
        source[0] += toctree([f"generated/{script.stem}/index" for script in scripts])


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _link_pages)
