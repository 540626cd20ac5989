"""An output file is either complete or absent."""

import errno

import pytest

from roadwave.base.errors import InvalidArgumentError, ResourceExhaustedError
from roadwave.io.files.output import refuse_existing, whole_file


def test_a_file_gets_its_name_only_when_it_is_complete(tmp_path):
    with whole_file(tmp_path / "a.csv") as unfinished:
        unfinished.write_text("all")
        assert not (tmp_path / "a.csv").exists()
    assert (tmp_path / "a.csv").read_text() == "all"
    with pytest.raises(InvalidArgumentError, match="give --force"):
        refuse_existing(False, None, tmp_path / "a.csv")


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    def write_to_a_full_disk():
        with whole_file(tmp_path / "a.csv") as unfinished:
            unfinished.write_text("half")
            raise OSError(errno.ENOSPC, "full")

    with pytest.raises(ResourceExhaustedError, match="cannot write"):
        write_to_a_full_disk()
    assert not list(tmp_path.iterdir())
