"""A figure draws an id in any script that an installed font has, and warns once otherwise."""

import warnings

import pytest

from roadwave.analysis.figures.saving import saved_figure


@pytest.mark.parametrize(
    ("text", "warning_count"),
    [
        ("Münster", 0),
        # Of Matplotlib's own fonts, only STIX has this letter.
        ("\N{HIRAGANA LETTER NO}", 0),
        # Hardly any font has these ideographs.
        ("\U00030edd\U00030ede", 1),
    ],
)
def test_an_id_in_another_script(tmp_path, caplog, text, warning_count):
    with warnings.catch_warnings(action="error"), saved_figure(tmp_path / "a.png", (1, 1)) as figure:
        figure.text(0, 0, text)
    assert [text in message for message in caplog.messages] == [True] * warning_count
