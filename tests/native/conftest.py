"""The programs that `make test-ns3` builds, and the servers of the service's tests."""

from pathlib import Path

import pytest

from tests.service.conftest import guarded, in_town, on_road, road, road_poses  # noqa: F401

BUILD = Path(__file__).parents[2] / "build"


@pytest.fixture(scope="session", params=["debian", "wheel"])
def ns3(request):
    """The folder of programs built against Debian's ns-3, or against that in PyPI's wheel."""
    return BUILD / f"ns3-{request.param}"
