"""Reading Bad Hersfeld's vehicles after a step.

Subscriptions are answered within the step, so theirs is the time that they add to a step of a twin SUMO without them.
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
BUSY_T = 300.0


def one_step():
    sumo = find_program("sumo")
    with contextlib.closing(SumoProcess(sumo, ARGUMENTS, SumoSettings())) as twin:
        with contextlib.redirect_stdout(io.StringIO()):
            traci.start([str(sumo.path), *ARGUMENTS])
        try:
            twin.exchange(command(tc.CMD_SIMSTEP, struct.pack("!d", BUSY_T)))
            traci.simulationStep(BUSY_T)
            reader = StepReader(twin.exchange)
            for vehicle in traci.vehicle.getIDList():
                traci.vehicle.subscribe(vehicle, VARIABLES)
            traci.simulation.subscribe([tc.VAR_DEPARTED_VEHICLES_IDS])

            def subscribed_step():
                traci.simulationStep()
                for vehicle in traci.simulation.getSubscriptionResults()[tc.VAR_DEPARTED_VEHICLES_IDS]:
                    traci.vehicle.subscribe(vehicle, VARIABLES)

            baseline, ours = medians(
                100,
                lambda: seconds(subscribed_step) - seconds(lambda: twin.exchange(ONE_STEP)),
                lambda: seconds(reader.read),
            )
            vehicles = len(traci.vehicle.getAllSubscriptionResults())
            assert vehicles == len(reader.read()[0].nodes.ids) >= 1000
        finally:
            traci.close()
    yield Figure(f"reading {vehicles:,} vehicles", ours * 1e3, "traci subscriptions", baseline * 1e3, "ms", at_least=3)
