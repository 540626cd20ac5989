"""The live page's own files. These tests need no browser."""

from importlib.resources import files

from roadwave.service.viewer.viewer import is_static


def test_every_script_and_style_sheet_is_served():
    names = [file.name for file in files("roadwave.service.viewer").joinpath("static").iterdir()]
    assert [name for name in names if not is_static(f"/{name}")] == ["index.html"]
    assert is_static("/")
