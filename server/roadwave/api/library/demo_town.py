"""`roadwave.write_demo_town`."""

from pathlib import Path

from roadwave.api.library.arguments import FileName
from roadwave.base.errors import InvalidArgumentError
from roadwave.io.mobility.installation import find_program
from roadwave.io.town import Town, write_town


def write_demo_town(folder: FileName) -> Town:
    """Write a small SUMO scenario with buildings, woods, mixed traffic and a roadside unit, and return its files.

    Args:
        folder: Where the files go. The folder is made if it does not exist, and an earlier town in it is replaced.
    """
    try:
        return write_town(Path(folder), find_program("netconvert").run)
    except OSError as error:
        raise InvalidArgumentError(f"{error.filename}: {error.strerror}") from None
