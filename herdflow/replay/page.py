"""The page: its template, style, scripts and data in one text, which a notebook can show."""

import html
import json
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())  # Path itself can be extended only from Python 3.12 on

_SCRIPTS = "axes.js", "crowds.js", "picture.js", "curve.js", "replay.js"


def render(data: dict[str, Any]) -> str:
    """Users' text is only in `data`, where no "<" is left to end the element that holds it."""
    packed = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return Template(_read("page.html")).substitute(
        style=_read("replay.css"),
        script="\n".join(map(_read, _SCRIPTS)),
        data=packed.replace("<", "\\u003c"),
    )


def _read(name: str) -> str:
    return (files("herdflow.replay") / name).read_text("utf-8")


@dataclass(frozen=True)
class Replay:
    """A page that is in no file. A notebook shows it."""

    html: str = field(repr=False)

    def _repr_html_(self) -> str:
        return (
            '<iframe title="herdflow replay" sandbox="allow-scripts" '
            f'style="width: 100%; height: 720px; border: 0" srcdoc="{html.escape(self.html)}">'
            "</iframe>"
        )


class ReplayPath(_Path):
    """The path of a page. A notebook shows the page."""

    def _repr_html_(self) -> str | None:
        if self.suffix.lower() != ".html" or not self.is_file():  # as for this path's parent
            return None
        return Replay(self.read_text("utf-8"))._repr_html_()
