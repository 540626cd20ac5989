"""Identifies the code that made a result: the version, the commit, and a hash of the source files."""

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

from roadwave.base.commit import UNKNOWN, find_commit
from roadwave.base.errors import FailedPreconditionError
from roadwave.base.version import VERSION

VERSION_KEYS = "roadwave", "roadwave_commit", "roadwave_source"
"""The keys of a CodeVersion's fields among a record's `versions`."""

_PACKAGE_FOLDER = Path(__file__).parents[1]
_HASH_DIGITS = 16


class CodeVersion(NamedTuple):
    """One state of Roadwave's code."""

    version: str
    commit: str
    source_hash: str
    """Tells two copies apart where the commit cannot, because the commit is unknown or the files have been edited."""

    @classmethod
    def from_versions(cls, versions: Mapping[str, str]) -> Self:
        """Read a record's `versions`. Version 0.1.0 recorded neither the commit nor the hash."""
        return cls(*(versions.get(key, UNKNOWN) for key in VERSION_KEYS))

    def to_versions(self) -> dict[str, str]:
        return dict(zip(VERSION_KEYS, self, strict=True))

    def has_same_code(self, other: "CodeVersion") -> bool:
        """Two commits have the same code if they differ only in such things as the manual and the tests."""
        return self.version == other.version and self.source_hash == other.source_hash

    def __str__(self) -> str:
        commit_tells_all = self.commit != UNKNOWN and not self.commit.endswith("-dirty")
        if commit_tells_all or self.source_hash == UNKNOWN:
            return f"{self.version} (commit {self.commit})"
        return f"{self.version} (commit {self.commit}, source {self.source_hash})"


@cache
def running_version() -> CodeVersion:
    return CodeVersion(VERSION, find_commit(), _hash_source_files())


def check_worker_has(users_version: CodeVersion) -> None:
    """Raise if this process, which computes for the user's process, has other code than that process."""
    if not running_version().has_same_code(users_version):
        raise FailedPreconditionError(f"this worker has Roadwave {running_version()}, but you have {users_version}")


def _hash_source_files() -> str:
    """The hash is the same for a checkout and for a wheel of that checkout."""
    digest = hashlib.sha256()
    names = sorted(path.relative_to(_PACKAGE_FOLDER).as_posix() for path in _PACKAGE_FOLDER.rglob("*.py"))
    for name in names:
        # Editors leave files such as .#model.py and .ipynb_checkpoints/model-checkpoint.py, which are no modules.
        if all(part.isidentifier() for part in name.removesuffix(".py").split("/")):
            digest.update(name.encode() + hashlib.sha256((_PACKAGE_FOLDER / name).read_bytes()).digest())
    return digest.hexdigest()[:_HASH_DIGITS]
