from pathlib import Path

import pytest

from benchmarks.plugins import INET_PLUGIN


@pytest.fixture(scope="session", autouse=True)
def _built():
    if cause := INET_PLUGIN.missing():
        pytest.skip(cause)
    INET_PLUGIN.build(Path(__file__).parent / "probe/ProbePathLoss.cc")
