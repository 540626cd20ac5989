"""Every source folder has its tests in a folder of the same name."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "server" / "roadwave"


def test_every_source_folder_has_a_folder_of_tests():
    folders = [path.parent.relative_to(PACKAGE) for path in PACKAGE.rglob("__init__.py")]
    assert len(folders) > 20
    assert [str(folder) for folder in folders if not any((ROOT / "tests" / folder).rglob("test_*.py"))] == []
