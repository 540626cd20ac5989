import pytest

from benchmarks.plugins import ROOT, VEINS_PLUGIN


@pytest.fixture(scope="session")
def _built():
    if cause := VEINS_PLUGIN.missing():
        pytest.skip(cause)
    VEINS_PLUGIN.build(ROOT / "tests/clients/veins/probe/ProbePhy.cc")
