"""An interrupted export resumes with the same code, whatever the commit."""

import json

import pytest

from roadwave.analysis.export.partial_folder import open_partial_folder
from roadwave.base.code_version import running_version
from roadwave.base.errors import RoadwaveError


def open_folder(tmp_path, **changes):
    versions = running_version()._replace(**changes).to_versions()
    return open_partial_folder(tmp_path / "a.csv", json.dumps({"versions": versions}))


def test_another_commit_of_the_same_code_resumes(tmp_path):
    (open_folder(tmp_path, commit="abc1234") / "slice.arrow").touch()
    assert (open_folder(tmp_path) / "slice.arrow").exists()


def test_other_code_is_named(tmp_path):
    (open_folder(tmp_path, commit="abc1234", source_hash="other") / "slice.arrow").touch()
    with pytest.raises(RoadwaveError, match=r"\(commit abc1234\) began. Only that version can finish it"):
        open_folder(tmp_path)
