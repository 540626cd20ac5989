"""The programs that `make test-ns3` builds, and a server that several of their tests share."""

from pathlib import Path

import pytest

from roadwave_client import start_server

BUILD = Path(__file__).parents[2] / "build"


@pytest.fixture(scope="session", params=["debian", "wheel"])
def ns3(request):
    """The folder of programs built against Debian's ns-3, or against that in PyPI's wheel."""
    return BUILD / f"ns3-{request.param}"


@pytest.fixture(scope="session")
def beams_in_town(demo_town):
    """The demo town with paths at any carrier. Its antennas have a gain, and its packets fade."""
    settings = {"history_s": 1000, "other_frequencies_hz": "any", "antenna_gain_dbi": 3.0, "fading": "nakagami"}
    with start_server(demo_town.scenario, config=demo_town.settings, model="beams", settings=settings) as server:
        yield server
