"""Offers each notebook for download, under the title of its page."""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    # Sphinx collects the files to download at the default priority, 500.
    app.connect("doctree-read", _add_download_link, priority=400)


def _add_download_link(app: Sphinx, doctree: nodes.document) -> None:
    path = app.env.doc2path(app.env.docname)
    if path.suffix != ".ipynb":
        return
    text = nodes.inline(text=f"Download this tutorial as a notebook: {path.name}")
    link = addnodes.download_reference("", "", text, reftarget=path.name, refdoc=app.env.docname)
    title = next(doctree.findall(nodes.title))
    title.parent.insert(title.parent.index(title) + 1, nodes.paragraph("", "", link, classes=["notebook-download"]))
