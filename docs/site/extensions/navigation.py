"""Makes the site's navigation from docs/index.md, so that this page stays plain Markdown.

Each `##` heading of the page becomes a section of the sidebar. Each table row that starts with a link adds that page to
the section. Sphinx warns of a page that is in no section, and so the build fails.
"""

import re
from pathlib import Path

from sphinx.application import Sphinx

_SECTION = re.compile(r"^## (?P<title>.+?)\n(?P<text>.*?)(?=^## |\Z)", re.MULTILINE | re.DOTALL)
_ROW = re.compile(r"^\| \[(?P<title>[^]]+)\]\((?P<path>[^)#]+)\.(?:md|rst|ipynb)\)", re.MULTILINE)

_REDIRECT = """<!doctype html>
<meta charset="utf-8">
<title>Roadwave</title>
<meta http-equiv="refresh" content="0; url={address}">
<a href="{address}">Roadwave's manual</a>
"""


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_toctrees)
    app.connect("build-finished", _write_entry_page)


def _add_toctrees(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != app.config.root_doc:
        return
    toctrees = [_toctree(section["title"], section["text"]) for section in _SECTION.finditer(source[0])]
    # Before the first heading, the toctrees belong to the page as a whole.
    source[0] = source[0].replace("\n## ", "\n" + "\n".join(toctrees) + "\n## ", 1)


def _toctree(caption: str, text: str) -> str:
    entries = [f"{row['title'].replace('`', '')} <{row['path']}>" for row in _ROW.finditer(text)]
    return "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```", ""])


def _write_entry_page(app: Sphinx, error: Exception | None) -> None:
    """The site has the repository's folders, so its first page is not at the top."""
    if error is None:
        Path(app.outdir, "index.html").write_text(_REDIRECT.format(address=f"{app.config.root_doc}.html"), "utf-8")
