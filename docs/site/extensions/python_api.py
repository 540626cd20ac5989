"""Checks that the Python reference is complete, and tidies what autodoc takes from the docstrings."""

import re
from importlib import import_module

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.ext.napoleon import GoogleDocstring
from sphinx.util import logging

log = logging.getLogger(__name__)

_PACKAGES = ("roadwave", "roadwave_client")
_PAGE_IN_DOCSTRING = re.compile(r"\bdocs/([\w-]+)\.md\b")
# Python expands NumPy's type aliases to these.
_ARRAY_LIKE = re.compile(r"_?Buffer \| _SupportsArray.*?_NestedSequence\[complex \| bytes \| str\]")
_ARRAY = re.compile(r"ndarray\[tuple\[Any, \.\.\.\], dtype\[(\w+)\]\]")


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _read_sections)
    app.connect("autodoc-process-docstring", _link_pages)
    app.connect("autodoc-process-docstring", _warn_of_missing_docstring)
    app.connect("doctree-read", _use_dashes)
    app.connect("doctree-resolved", _shorten_array_types)
    app.connect("env-check-consistency", _warn_of_missing_names)


def _read_sections(app: Sphinx, kind: str, name: str, described: object, _options: object, lines: list[str]) -> None:
    """Reads "Args:" and the like. In an attribute's docstring, Napoleon would take all before a colon for a type."""
    if kind in ("class", "exception", "function", "method"):
        lines[:] = GoogleDocstring(lines, app.config, app, kind, name, described).lines()


def _link_pages(_app: Sphinx, _kind: str, _name: str, _object: object, _options: object, lines: list[str]) -> None:
    lines[:] = [_PAGE_IN_DOCSTRING.sub(r":doc:`/docs/\1`", line) for line in lines]


def _use_dashes(_app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx writes two hyphens between a parameter and its description."""
    for field in doctree.findall(nodes.field_body):
        for text in list(field.findall(nodes.Text)):
            if text == " -- ":
                text.parent.replace(text, nodes.Text(" – "))


def _shorten_array_types(_app: Sphinx, doctree: nodes.document, _docname: str) -> None:
    annotation_types = (addnodes.desc_sig_name, addnodes.desc_annotation, addnodes.desc_returns)
    for annotation in list(doctree.findall(lambda node: isinstance(node, annotation_types))):
        text = "".join(child.astext() for child in annotation.children)
        short_text = _ARRAY.sub(r"NDArray[\1]", _ARRAY_LIKE.sub("ArrayLike", text))
        if short_text != text:
            annotation[:] = [nodes.Text(short_text)]


def _warn_of_missing_docstring(
    _app: Sphinx, _kind: str, name: str, _object: object, _options: object, lines: list[str]
) -> None:
    # Python itself writes "Alias for field number 3" for a field of a named tuple.
    if not lines or lines[0].startswith("Alias for field number"):
        log.warning("%s has no docstring.", name)


def _warn_of_missing_names(_app: Sphinx, environment: BuildEnvironment) -> None:
    """A class that both packages offer is described once, under `roadwave`."""
    described_names = environment.domains.python_domain.objects
    for package in _PACKAGES:
        for name in import_module(package).__all__:
            if not any(f"{prefix}.{name}" in described_names for prefix in _PACKAGES):
                log.warning("%s.%s is on no page in docs/reference.", package, name)
