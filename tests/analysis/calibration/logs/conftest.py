import pytest

from roadwave.analysis.calibration.logs.drive_log import read_drive_log
from roadwave.analysis.calibration.logs.options import LogOptions
from tests.support.maps import load, network


@pytest.fixture
def read(tmp_path):
    def read_files(text, **options):
        for name in {"positions", "tx_positions", "sent"} & options.keys():
            (tmp_path / name).write_text(options[name])
            options[name] = tmp_path / name
        (tmp_path / "log.csv").write_text(text)
        return read_drive_log(tmp_path / "log.csv", load(tmp_path, network()).placement, 23, LogOptions(**options))

    return read_files
