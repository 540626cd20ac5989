"""Gives the site a page for each source file and each folder that the manual links to.

On GitHub, a link such as `../server/roadwave/scene/scene.py` opens that file. Here it opens a page with the file's
text. The page of a folder lists the folder's contents, and those get pages too.
"""

from collections.abc import Iterator
from html import escape
from pathlib import Path

from docutils import nodes
from pygments.lexers import find_lexer_class_for_filename
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util import logging

log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    source_pages = SourcePages(Path(app.srcdir))
    # This comes before the notebooks' links are added, and before Sphinx collects the files to download.
    app.connect("doctree-read", source_pages.redirect_links, priority=300)
    app.connect("html-collect-pages", source_pages.make_pages)


class SourcePages:
    """Collects the linked paths while Sphinx reads the pages. So the build must read all pages, in one process."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self._linked_paths: set[Path] = set()

    def redirect_links(self, app: Sphinx, doctree: nodes.document) -> None:
        docname = app.env.docname
        for link in list(doctree.findall(_may_link_to_source)):
            path = ((self._root / docname).parent / link["reftarget"]).resolve()
            if not path.is_relative_to(self._root):
                log.warning("The link %s leads out of the repository.", link["reftarget"], location=link)
            elif path.is_dir() or _is_text_file(path):
                self._linked_paths.add(path)
                address = app.builder.get_relative_uri(docname, self._page_name(path))
                link.replace_self(nodes.reference("", "", *link.children, refuri=address, internal=True))

    def make_pages(self, app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
        paths = {path for linked_path in self._linked_paths for path in _with_all_contents(linked_path)}
        for path in sorted(paths):
            title = escape(path.relative_to(self._root).as_posix())
            content = self._list_folder(app, path) if path.is_dir() else _highlight(app, path)
            body = f'<section class="source-page"><h1>{title}</h1>{content}</section>'
            yield self._page_name(path), {"title": title, "body": body}, "page.html"

    def _page_name(self, path: Path) -> str:
        # A web server may hide a name that starts with a dot.
        return "/".join(["source", *(name.lstrip(".") for name in path.relative_to(self._root).parts)])

    def _list_folder(self, app: Sphinx, folder: Path) -> str:
        items = []
        for path in _contents(folder):
            address = app.builder.get_relative_uri(self._page_name(folder), self._page_name(path))
            name = f"{path.name}/" if path.is_dir() else path.name
            items.append(f'<li><a href="{escape(address)}">{escape(name)}</a></li>')
        return f"<ul>{''.join(items)}</ul>"


def _may_link_to_source(node: nodes.Node) -> bool:
    """MyST makes a download of a link to a file that is no page. It leaves a link to a folder unresolved."""
    if isinstance(node, addnodes.pending_xref):
        return node["reftype"] == "myst" and node["refdomain"] is None and not node["reftarget"].startswith("#")
    return isinstance(node, addnodes.download_reference)


def _is_text_file(path: Path) -> bool:
    return path.is_file() and b"\0" not in path.read_bytes()


def _contents(folder: Path) -> list[Path]:
    paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "__pycache__"))]
    return [path for path in paths if path.is_dir() or _is_text_file(path)]


def _with_all_contents(path: Path) -> Iterator[Path]:
    yield path
    if path.is_dir():
        for content in _contents(path):
            yield from _with_all_contents(content)


def _highlight(app: Sphinx, path: Path) -> str:
    lexer = find_lexer_class_for_filename(path.name)
    language = lexer.aliases[0] if lexer else "text"
    return app.builder.highlighter.highlight_block(path.read_text("utf-8", errors="replace"), language, force=True)
