"""What the rest of the server knows of a user's model. The folder `own` loads and runs such a model."""

import threading
from pathlib import Path
from typing import Any, NamedTuple


class UserModule(NamedTuple):
    """The loaded code of a user's model."""

    namespace: Any
    """The object whose attributes are the names that the user defined. It is usually a module."""
    path: Path
    sha256: str
    """The hash of the source text that runs. It is empty for a package that has no such file."""
    versions: dict[str, str]
    """The name and the version of the model's package. It is empty for a file."""
    lock: threading.Lock
    """A thread holds this lock while it calls the user's code."""
    source: bytes | None = None
    """The contents of the model's file. It is None for a package."""
