"""An installed package knows its commit. These tests install no dependency."""

import os
import shutil
import subprocess
import sys

import pytest

from roadwave.base.code_version import running_version
from tests.support.repositories import ROOT, commit_all

PRINT_VERSION = "from roadwave.base.code_version import running_version; print(*running_version())"


@pytest.fixture
def source(tmp_path):
    """The files that the Docker image's build gets, without a repository."""
    source = tmp_path / "source"
    for name in ("server", "clients/python"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "hatch_build.py", "README.md"):
        shutil.copy(ROOT / name, source)
    (source / "server/roadwave/base/commit.txt").write_text("$Format:%H$\n")
    return source


def installed_commit(requirement, tmp_path, given_commit=""):
    target = tmp_path / "installed"
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile", "--no-cache-dir"]
    environment = os.environ | {"ROADWAVE_COMMIT": given_commit}
    subprocess.run([*install, "--target", target, requirement], env=environment, check=True)
    # Without the module `site`, Python finds no other Roadwave than that in the working folder.
    printed = subprocess.check_output([sys.executable, "-ES", "-c", PRINT_VERSION], cwd=target, text=True)
    version, commit, source_hash = printed.split()
    assert (version, source_hash) == (running_version().version, running_version().source_hash)
    return commit


def test_an_install_from_a_git_url(source, tmp_path):
    commit = commit_all(source)
    assert installed_commit(f"git+{source.as_uri()}", tmp_path, given_commit="abc1234") == commit


def test_a_wheel_from_an_sdist_of_an_edited_checkout(source, tmp_path):
    commit = commit_all(source)
    (source / "README.md").write_text("Edited")
    subprocess.run([sys.executable, "-m", "build", "--sdist", "--outdir", tmp_path, source], check=True)
    assert installed_commit(next(tmp_path.glob("*.tar.gz")), tmp_path) == f"{commit}-dirty"


@pytest.mark.parametrize(("given_commit", "expected"), [("abc1234", "abc1234"), ("", "unknown")])
def test_a_build_without_a_repository(source, tmp_path, given_commit, expected):
    assert installed_commit(source, tmp_path, given_commit) == expected
