"""Scenarios that any test may serve."""

import pytest

from roadwave.mobility.installation import find_program
from roadwave.town import write_town


@pytest.fixture(scope="session")
def demo_town(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town"), find_program("netconvert").run)
