"""Helsinki with its levels, against the same run without heights. The figures are those of docs/validation.md."""

import subprocess
import sys

import numpy as np
import osmium
import pytest
from pytest import approx

from roadwave import Simulation
from roadwave.io.mobility.installation import find_program
from tests.support.data import DATA, needs_data

pytestmark = [needs_data, pytest.mark.slow]


def write_helsinki(folder, options):
    with osmium.SimpleWriter(folder / "h.osm") as writer:
        for item in osmium.FileProcessor(DATA / "helsinki/Helsinki.osm.pbf"):
            writer.add(item)
    netconvert, network = find_program("netconvert"), folder / "h.net.xml"
    netconvert.run(["--osm-files", folder / "h.osm", "-o", network, "--geometry.remove", "--junctions.join", *options])
    trips = [sys.executable, f"{netconvert.environment['SUMO_HOME']}/tools/randomTrips.py", "-n", network]
    subprocess.run(
        [*trips, "-e", "200", "-p", "0.5", "--seed", "1"], cwd=folder, env=netconvert.environment, check=True
    )
    files = '<n value="h.net.xml"/><r value="trips.trips.xml"/><ignore-route-errors value="true"/>'
    (folder / "h.sumocfg").write_text(f"<configuration>{files}</configuration>")
    return folder / "h.sumocfg", [folder / "h.osm"]


@pytest.mark.parametrize(("options", "changed"), [([], 0.002), (["--osm.layer-elevation", "5"], 0.06)])
def test_a_link_is_newly_blocked_only_by_the_terrain(tmp_path, options, changed):
    scenario, maps = write_helsinki(tmp_path, options)
    differs, causes = [], []
    with (
        Simulation(scenario, maps=maps) as client,
        Simulation(scenario, maps=maps, settings={"map.heights": False}) as flat,
    ):
        for t in range(100, 201, 20):
            table, before = client.link_table(t, max_distance_m=300), flat.link_table(t, max_distance_m=400)
            tx, rx = table.ids[table.tx], table.ids[table.rx]
            old_type = before.link_type[before.find(tx, rx)]
            differs.append(old_type != table.link_type)
            for i in np.flatnonzero(differs[-1] & (table.link_type == 4))[:20]:
                causes.append({obstacle.kind for obstacle in client.explain(tx[i], rx[i], t).obstacles})
    assert np.concatenate(differs).mean() == approx(changed, rel=0.3)
    assert causes
    assert all(kinds & {"ground", "deck", "tunnel"} for kinds in causes)
