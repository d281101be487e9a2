"""Makes the front page and the sidebar from README.md and index.md, which are plain Markdown."""

import re

from sphinx.application import Sphinx


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", *[f":caption: {caption}"] * bool(caption)]
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def _front_page(app: Sphinx, name: str, source: list[str]) -> None:
    """The README, with index.md in place of its table of pages."""
    if name != "index":
        return
    readme = (app.srcdir.parent / "README.md").read_text("utf-8")
    readme = re.sub(r"\]\((?!http|#)", "](../", readme).replace("](../docs/", "](")
    before, after = re.split(r"^## Manual\n.*?(?=^## )", readme, flags=re.S | re.M)
    sections = re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", source[0], re.S | re.M)
    sidebar = [
        toctree(re.findall(r"^- \[.*?\]\(([\w-]+)\.md\)", text, re.M), caption)
        for caption, text in sections
    ]
    source[0] = before + re.sub(r"^#", "##", source[0], flags=re.M) + "\n" + after
    source[0] += "".join(sidebar)


def setup(app: Sphinx) -> None:
    app.connect("source-read", _front_page, priority=100)
