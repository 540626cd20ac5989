"""Runs servers from the code of an earlier commit, as a baseline."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).parents[1]
_PACKAGE_FOLDERS = "server", "clients/python"


@contextmanager
def code_of(commit):
    """Servers that start in the block run the code of this commit."""
    folder = ROOT / "build" / commit
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", commit, *_PACKAGE_FOLDERS], cwd=ROOT)
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(str(folder / part) for part in _PACKAGE_FOLDERS)):
        yield
