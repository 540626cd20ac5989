"""Git repositories that tests make for themselves."""

import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]


def git(folder, *arguments):
    options = "-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"
    return subprocess.check_output(["git", *options, *arguments], cwd=folder, text=True).strip()


def commit_all(folder):
    """Make the folder a repository if it is none yet, commit all of its files, and return the commit."""
    git(folder, "init", "--quiet")
    git(folder, "add", "--all", "--force")
    git(folder, "commit", "--quiet", "--message", "Add the files")
    return git(folder, "rev-parse", "HEAD")
