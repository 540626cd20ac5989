"""The folder of results. Its files appear only when all are complete, and the record appears last."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp

from roadwave.analysis.sweeps.folder import is_sweep_folder
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.files.output import check_can_write_in, explaining_os_errors, refuse_existing_in
from roadwave.simulation.records.reading import RECORD_FILE
from roadwave_client.network_results import result_file_names

PACKETS_FILE = "packets.parquet"

_OWN_FILES = (RECORD_FILE, PACKETS_FILE, *result_file_names())


def check_folder(folder: Path, *, overwrite: bool) -> None:
    """The folder may exist, and may hold other files. Those files are never touched."""
    with explaining_os_errors(folder):
        check_can_write_in(folder)
        if is_sweep_folder(folder):
            raise InvalidArgumentError(f"{folder} holds a sweep. Name another folder for a single run")
        refuse_existing_in(folder, _OWN_FILES, overwrite)


@contextmanager
def whole_folder(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yields a temporary folder to write into. Earlier results stay as they are until the block has succeeded."""
    is_new = not folder.exists()
    with explaining_os_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        unfinished = Path(mkdtemp(prefix="unfinished-", dir=folder))
    try:
        with explaining_os_errors(folder):
            yield unfinished
            _move_files(unfinished, folder, overwrite)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)
        if is_new:
            # This fails unless the folder is empty.
            with suppress(OSError):
                folder.rmdir()


def _move_files(unfinished: Path, folder: Path, overwrite: bool) -> None:
    names = sorted((path.name for path in unfinished.iterdir()), key=lambda name: name == RECORD_FILE)
    # Another run may have written into the folder meanwhile.
    refuse_existing_in(folder, [*_OWN_FILES, *names], overwrite)
    for name in names:
        with (unfinished / name).open("rb") as file:
            os.fsync(file.fileno())
    # The old record goes first. An old file that this run does not write, such as the packets, must not stay.
    for name in _OWN_FILES:
        (folder / name).unlink(missing_ok=True)
    for name in names:
        (unfinished / name).replace(folder / name)
