"""Roadwave reports its own commit, and never that of another repository."""

import runpy
import shutil

import pytest

from tests.support.repositories import ROOT, commit_all, git

BASE = "server/roadwave/base"


def copy_module(folder):
    folder.mkdir(parents=True)
    shutil.copy(ROOT / BASE / "commit.py", folder)
    (folder / "commit.txt").write_text("$Format:%H$\n")
    return folder


def found_commit(folder):
    return runpy.run_path(folder / "commit.py")["find_commit"]()


def test_a_checkout_asks_git_and_marks_changes_of_tracked_files(tmp_path):
    base = copy_module(tmp_path / BASE)
    (tmp_path / "README.md").write_text("a")
    commit = commit_all(tmp_path)
    (tmp_path / "results.csv").touch()
    assert found_commit(base) == commit
    (tmp_path / "README.md").write_text("changed")
    assert found_commit(base) == f"{commit}-dirty"


def test_the_variables_of_another_repository_do_not_count(tmp_path, monkeypatch):
    base = copy_module(tmp_path / BASE)
    commit = commit_all(tmp_path)
    monkeypatch.setenv("GIT_INDEX_FILE", str(tmp_path / "other-index"))
    assert found_commit(base) == commit
    monkeypatch.setenv("PATH", "")
    assert found_commit(base) == "unknown"


@pytest.mark.parametrize("place", [".venv/lib/python3/site-packages/roadwave/base", f"vendor/{BASE}", BASE])
def test_a_repository_that_merely_holds_a_copy_does_not_count(tmp_path, place):
    (tmp_path / "thesis.tex").touch()
    commit_all(tmp_path)
    base = copy_module(tmp_path / place)
    if place != BASE:
        commit_all(tmp_path)
    assert found_commit(base) == "unknown"


def test_an_archive_has_its_commit(tmp_path):
    checkout = tmp_path / "checkout"
    copy_module(checkout / BASE)
    shutil.copy(ROOT / ".gitattributes", checkout)
    commit = commit_all(checkout)
    git(checkout, "archive", "--output", tmp_path / "a.zip", "HEAD")
    shutil.unpack_archive(tmp_path / "a.zip", tmp_path / "unpacked")
    assert found_commit(tmp_path / "unpacked" / BASE) == commit
