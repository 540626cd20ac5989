"""Finds the commit that this copy of Roadwave comes from.

The package's build runs this file too (hatch_build.py), so the file imports only from the standard library.
"""

import os
import re
import subprocess
from functools import cache
from pathlib import Path

UNKNOWN = "unknown"
COMMIT_PATTERN = re.compile(r"[0-9a-f]{7,64}(-dirty)?")

_THIS_FILE = Path(__file__).resolve()
_THIS_FILE_IN_CHECKOUT = "server/roadwave/base/commit.py"
# `git archive` and the package's build write the commit into this file. In a checkout, the file holds a placeholder.
_STAMP_FILE = _THIS_FILE.with_name("commit.txt")
_GIT_TIMEOUT_S = 10


@cache
def find_commit() -> str:
    """Return the commit's hash, or "unknown". The hash ends in "-dirty" if a tracked file has been changed."""
    return _commit_of_checkout() or _stamped_commit() or UNKNOWN


def _commit_of_checkout() -> str | None:
    """Only Roadwave's own repository counts, and not another repository that holds a copy or a virtual environment."""
    if not _THIS_FILE.match(_THIS_FILE_IN_CHECKOUT):
        return None
    root = _THIS_FILE.parents[3]
    if not ((root / ".git").exists() and _ask_git(root, "ls-files", _THIS_FILE_IN_CHECKOUT)):
        return None
    status_lines = _ask_git(root, "status", "--porcelain=v2", "--branch", "--untracked-files=no").splitlines()
    headers = dict(line.split()[1:3] for line in status_lines if line.startswith("# "))
    commit = headers.get("branch.oid", "")
    if not COMMIT_PATTERN.fullmatch(commit):
        return None
    has_changes = any(not line.startswith("# ") for line in status_lines)
    return f"{commit}-dirty" if has_changes else commit


def _ask_git(root: Path, *arguments: str) -> str:
    """Return what git prints, or an empty text if git is missing or fails."""
    command = ["git", "--no-optional-locks", "--git-dir=.git", "--work-tree=.", *arguments]
    # In a hook of another repository, variables such as GIT_INDEX_FILE would lead git to that repository.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    try:
        finished = subprocess.run(
            command,
            cwd=root,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_GIT_TIMEOUT_S,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return finished.stdout.decode(errors="replace")


def _stamped_commit() -> str | None:
    try:
        text = _STAMP_FILE.read_text().strip()
    except OSError:
        return None
    return text if COMMIT_PATTERN.fullmatch(text) else None
