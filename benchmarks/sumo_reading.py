"""Times the reading of Bad Hersfeld's vehicles after a step, against subscriptions with the `traci` package.

SUMO answers subscriptions within the step. So their cost is the difference between the steps of two SUMOs, of which
only one has subscriptions.
"""

import contextlib
import io
import struct

import traci
from traci import constants as tc

from benchmarks.data import DATA
from benchmarks.measure import Figure, medians, seconds
from roadwave.io.mobility.installation import find_program
from roadwave.io.mobility.process import SumoProcess
from roadwave.io.mobility.reading import StepReader
from roadwave.io.mobility.settings import SumoSettings
from roadwave.io.mobility.sumo import ONE_STEP
from roadwave.io.mobility.traci_wire import command

ARGUMENTS = ["-c", str(DATA / "bad-hersfeld/city.sumocfg"), "--no-warnings", "--no-step-log"]
VARIABLES = [tc.VAR_POSITION, tc.VAR_ANGLE, tc.VAR_LENGTH, tc.VAR_WIDTH, tc.VAR_HEIGHT]
BUSY_TIME_S = 300.0


def _subscribe_to_all_vehicles():
    for vehicle in traci.vehicle.getIDList():
        traci.vehicle.subscribe(vehicle, VARIABLES)
    traci.simulation.subscribe([tc.VAR_DEPARTED_VEHICLES_IDS])


def _step_with_subscriptions():
    traci.simulationStep()
    for vehicle in traci.simulation.getSubscriptionResults()[tc.VAR_DEPARTED_VEHICLES_IDS]:
        traci.vehicle.subscribe(vehicle, VARIABLES)


def one_step():
    sumo = find_program("sumo")
    with contextlib.closing(SumoProcess(sumo, ARGUMENTS, SumoSettings())) as plain_sumo:
        with contextlib.redirect_stdout(io.StringIO()):
            traci.start([str(sumo.path), *ARGUMENTS])
        try:
            plain_sumo.exchange(command(tc.CMD_SIMSTEP, struct.pack("!d", BUSY_TIME_S)))
            traci.simulationStep(BUSY_TIME_S)
            reader = StepReader(plain_sumo.exchange)
            _subscribe_to_all_vehicles()

            baseline, ours = medians(
                100,
                lambda: seconds(_step_with_subscriptions) - seconds(lambda: plain_sumo.exchange(ONE_STEP)),
                lambda: seconds(reader.read),
            )
            vehicle_count = len(traci.vehicle.getAllSubscriptionResults())
            step, _ = reader.read()
            assert vehicle_count == len(step.nodes.ids) >= 1000
        finally:
            traci.close()
    yield Figure(
        f"reading {vehicle_count:,} vehicles", ours * 1e3, "traci subscriptions", baseline * 1e3, "ms", at_least=3
    )
