"""Every file that states the version states the same version."""

import pytest

from roadwave.base.version import VERSION
from tests.support.repositories import ROOT


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("CITATION.cff", f"\nversion: {VERSION}\n"),
        ("clients/cpp/CMakeLists.txt", f"roadwave_client VERSION {VERSION} "),
        ("docs/citing.md", f"Version {VERSION}, "),
    ],
)
def test_a_file_has_the_version(name, text):
    assert text in (ROOT / name).read_text()
