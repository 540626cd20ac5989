"""Bad Hersfeld at its busy time, from a state that SUMO saves once."""

from importlib.metadata import version
from pathlib import Path

from benchmarks.data import DATA
from roadwave.io.mobility.installation import find_program
from roadwave_client import start_server

BEGIN_S = 300
SCENARIO = DATA / "bad-hersfeld/city.sumocfg"
_STATE = Path(__file__).parents[1] / f"build/busy-state-{version('eclipse-sumo')}.xml"


def busy_city(**settings):
    if not _STATE.exists():
        _STATE.parent.mkdir(exist_ok=True)
        saving = [f"--end={BEGIN_S + 1}", f"--save-state.times={BEGIN_S}", "--save-state.files", str(_STATE)]
        find_program("sumo").run(["-c", str(SCENARIO), *saving])
    return start_server(SCENARIO, sumo_arguments=["--load-state", _STATE, "--begin", BEGIN_S], settings=settings)
