"""Reads the members of zip and tar archives, and unpacks archives and gzipped files into a scratch folder."""

import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import mkdtemp
from typing import IO

from roadwave.base.cancellation import raise_if_cancelled
from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.maps.rasters.companions import first_bytes, sidecar_files

MAX_UNPACKED_BYTES = 2**33
_BLOCK_BYTES = 1 << 20
_ZIP_SIGNATURE = b"PK\x03\x04"
_GZIP_SIGNATURE = b"\x1f\x8b\x08"
TAR_ENDINGS = (".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
# zipfile raises a RuntimeError for a password, and for a kind of compression that it lacks.
_UNPACKING_ERRORS = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError)


def is_archive(path: Path) -> bool:
    return first_bytes(path, len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE or path.name.lower().endswith(TAR_ENDINGS)


def is_gzipped(path: Path) -> bool:
    return first_bytes(path, len(_GZIP_SIGNATURE)) == _GZIP_SIGNATURE


@contextmanager
def naming_unpacking_errors(label: str) -> Iterator[None]:
    try:
        yield
    except _UNPACKING_ERRORS as error:
        raise InvalidArgumentError(
            f"{label}: it cannot be unpacked ({error}). Download it again, or unpack it with another program"
        ) from None


def members_of(archive: Path) -> Iterator[tuple[PurePosixPath, IO[bytes]]]:
    """Yields the name and the content of each plain file in an archive. No name leads out of the archive."""
    if first_bytes(archive, len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE:
        with zipfile.ZipFile(archive) as zip_file:
            for entry in zip_file.infolist():
                if not entry.is_dir():
                    with zip_file.open(entry) as zipped_content:
                        yield _harmless_name(entry.filename), zipped_content
        return
    with tarfile.open(archive) as tar_file:
        for member in tar_file:
            if member.isfile() and (content := tar_file.extractfile(member)):
                yield _harmless_name(member.name), content


def _harmless_name(name: str) -> PurePosixPath:
    parts = name.replace("\\", "/").split("/")
    return PurePosixPath(*(part for part in parts if part != ".."))


class Unpacker:
    """Unpacks into a scratch folder, up to a limit for all files together.

    GDAL can read within archives too. But some of its drivers cannot, and it would not find a gzipped file's sidecars.
    """

    def __init__(self, scratch_folder: Path) -> None:
        self._scratch_folder = scratch_folder
        self._unpacked_bytes = 0

    def new_folder(self) -> Path:
        return Path(mkdtemp(dir=self._scratch_folder)).resolve()

    def unpack_archive(self, archive: Path, label: str) -> Path:
        """Returns a new folder with the archive's files."""
        folder = self.new_folder()
        with naming_unpacking_errors(label):
            for name, content in members_of(archive):
                self._write(content, folder / name, label)
        return folder

    def unpack_gzipped(self, path: Path, label: str) -> Path:
        """Returns the unpacked file, which lies in a new folder with copies of its sidecar files."""
        folder = self.new_folder()
        with naming_unpacking_errors(label):
            for file in (path, *sidecar_files(path)):
                with gzip.open(file) if is_gzipped(file) else file.open("rb") as content:
                    self._write(content, folder / _name_without_gz(file), label)
        return folder / _name_without_gz(path)

    def _write(self, content: IO[bytes] | gzip.GzipFile, target: Path, label: str) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as file:
            while block := content.read(_BLOCK_BYTES):
                raise_if_cancelled()
                self._unpacked_bytes += len(block)
                if self._unpacked_bytes > MAX_UNPACKED_BYTES:
                    raise ResourceExhaustedError(
                        f"{label}: unpacked, the rasters are past the limit of {MAX_UNPACKED_BYTES:,} bytes. "
                        "Unpack them yourself, and give their folder with --map"
                    )
                file.write(block)


def _name_without_gz(path: Path) -> str:
    # GDAL would unpack a file once more if its name ended in ".hfz", which stands for ".hf2.gz".
    if path.suffix.lower() == ".hfz":
        return f"{path.stem}.hf2"
    return path.stem if path.suffix.lower() == ".gz" else path.name
