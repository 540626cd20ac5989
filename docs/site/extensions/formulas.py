"""Writes each formula as MathML, which a browser shows without a script and without a network."""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_inline_formula, None), (_write_displayed_formula, None))


def _write_inline_formula(writer: HTML5Translator, formula: nodes.math) -> None:
    writer.body.append(_to_mathml(formula, as_block=False))
    raise nodes.SkipNode


def _write_displayed_formula(writer: HTML5Translator, formula: nodes.math_block) -> None:
    writer.body.append(f'<div class="formula">{_to_mathml(formula, as_block=True)}</div>\n')
    raise nodes.SkipNode


def _to_mathml(formula: nodes.Element, *, as_block: bool) -> str:
    try:
        return tex2mathml(formula.astext(), as_block=as_block)
    except MathError as error:
        log.warning("This formula cannot be shown: %s", error, location=formula)
        return ""
