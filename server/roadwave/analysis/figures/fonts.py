"""Finds fonts for the characters that Matplotlib's own font lacks, such as those of a Chinese id."""

import logging
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

log = logging.getLogger(__name__)

# This font comes with Matplotlib, and has a placeholder for every character.
_PLACEHOLDER_FONT = "Last Resort"
_MAX_LISTED_TEXTS = 5


def add_fallback_fonts(figure: Figure) -> None:
    """Gives each text the installed fonts that it needs. One warning names the texts that no font can draw."""
    labels = figure.findobj(Text)
    characters = {character for label in labels for character in label.get_text() if character.isprintable()}
    missing = characters - _characters_in_font(font_manager.findfont(font_manager.FontProperties()), characters)
    if not missing:
        return

    families, undrawable = _find_fonts(missing)
    for label in labels:
        if missing.intersection(label.get_text()):
            label.set_fontfamily([*label.get_fontfamily(), *families])
    texts = sorted({label.get_text() for label in labels if undrawable.intersection(label.get_text())})
    if texts:
        listed = ", ".join(map(repr, texts[:_MAX_LISTED_TEXTS]))
        log.warning(
            f"No font that Matplotlib knows has all the characters of {listed}, so the figure shows boxes for them. "
            "Install such a font, for example Noto Sans, and delete Matplotlib's cached list of fonts."
        )


def _find_fonts(characters: set[str]) -> tuple[list[str], set[str]]:
    """Returns the font families that have some of the characters, and the characters that no font has."""
    families = []
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        is_usable = font.style == "normal" and font.weight in (400, "normal") and _PLACEHOLDER_FONT not in font.name
        if characters and is_usable and (found := _characters_in_font(font.fname, characters)):
            families.append(font.name)
            characters = characters - found
    return families, characters


def _characters_in_font(font_file: str, characters: set[str]) -> set[str]:
    # Matplotlib's list may name a font that has since been removed.
    with suppress(OSError, RuntimeError):
        font = font_manager.get_font(font_file)
        return {character for character in characters if font.get_char_index(ord(character))}
    return set()
