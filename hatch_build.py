"""Writes the commit into a wheel or an sdist, since an installed package has no repository to ask."""

import os
import runpy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

STAMP_FILE_BY_TARGET = {"wheel": "roadwave/base/commit.txt", "sdist": "server/roadwave/base/commit.txt"}


class CommitHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._folder = TemporaryDirectory()
        # An editable install asks git each time it starts.
        if version == "editable":
            return
        stamp_file = Path(self._folder.name, "commit.txt")
        stamp_file.write_text(f"{self._find_commit()}\n")
        build_data["force_include"][str(stamp_file)] = STAMP_FILE_BY_TARGET[self.target_name]

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._folder.cleanup()

    def _find_commit(self) -> str:
        """ROADWAVE_COMMIT counts only where the source cannot tell its commit, as in the Docker image's build."""
        module = runpy.run_path(str(Path(self.root, "server/roadwave/base/commit.py")))
        found_commit = module["find_commit"]()
        given_commit = os.environ.get("ROADWAVE_COMMIT")
        if found_commit != module["UNKNOWN"] or not given_commit:
            return found_commit
        if not module["COMMIT_PATTERN"].fullmatch(given_commit):
            raise ValueError(f"ROADWAVE_COMMIT is {given_commit!r}; it must be a commit's hash, with or without -dirty")
        return given_commit
