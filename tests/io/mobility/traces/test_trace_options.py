"""A trace gives what the live run gave, whatever options SUMO wrote it with, or a refusal that names the option."""

import logging
import random
import re
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from pytest import approx

from roadwave.base.errors import InvalidArgumentError, NotFoundError
from roadwave.compiled.workers import Workers
from roadwave.io.mobility.installation import find_program
from roadwave.settings.schema import Settings
from roadwave.simulation.opening import Inputs, ServerResources, open_run
from roadwave.simulation.shared_maps import SharedMaps
from tests.support.servers import SUMO_ENVIRONMENT, SUMO_HOME
from tests.support.straight import IN_DEGREES, write_straight

STEP_NS, END_S = 500_000_000, 150
SHIFTED = (("300", "40"), ("800", "90"), ("1300", "40"))
TYPES = """<additional>
    <vType id="DEFAULT_VEHTYPE" height="1.9"/> <vType id="base" vClass="trailer" width="2.2"/>
    <vType id="old" vClass="public_transport"/> <vType id="walker" height="1.1"/> <vType id="bike" vClass="bicycle"/>
    <vType id="train" carFollowModel="Rail" trainType="RB628"/>
    <vTypeDistribution id="mix"><vType id="van" vClass="delivery"/><vType id="low" height="1.1"/></vTypeDistribution>
</additional>"""
HARMLESS_OPTIONS = [
    "--fcd-output.signals",
    "--fcd-output.distance",
    "--fcd-output.acceleration",
    "--fcd-output.speed-relative",
    "--fcd-output.max-leader-distance 50",
    "--fcd-output.params mine",
    "--device.fcd.probability 1 --device.fcd.radius 10",
    "--human-readable-time",
    "--write-metadata",
    "--write-license",
    "--precision 7",
]
COORDINATE_OPTIONS = ["", "--fcd-output.geo Yes", "--fcd-output.utm", "--fcd-output.utm --fcd-output.geo"]
FORMATS = [
    ("t.xml", ""),
    ("t.xml.gz", "--fcd-output.attributes x,y,angle,type"),
    ("t.xml", "--person-fcd-output persons.xml"),
    ("t.csv", "--fcd-output.attributes location"),
    ("t.csv.gz", "--output.column-header plain --output.column-separator , --fcd-output.attributes x,y,angle,type"),
    ("t.csv", "--output.column-header full --fcd-output.attributes all"),
    ("t.parquet", "--fcd-output.attributes location"),
]


def traffic(seed):
    """Two waves with an empty road between them, of types that get their sizes in every way that SUMO knows."""
    generator = random.Random(seed)
    types = ["DEFAULT_VEHTYPE", "lorry", "longer", "old", "train", "mix", "bike"]
    rows = ['<vType id="lorry" refId="base"/><vType id="longer" refId="lorry" length="18"/>']
    for start in (3, 120):
        rows += [
            f'<person id="{start}-0" type="walker" depart="{start}"><walk edges="e" arrivalPos="20"/></person>',
            f'<container id="box{start}" depart="{start}"><tranship edges="e" arrivalPos="9"/></container>',
            f'<vehicle id="taxi{start}" depart="triggered" departPos="9"><route edges="e"/></vehicle>',
            f'<person id="fare{start}" depart="{start}" departPos="9"><ride from="e" to="e" lines="ANY"/></person>',
        ]
        rows += [
            f'<vehicle id="{start}-{i}" type="{kind}" depart="{start + i}" departLane="{generator.choice([1, 2])}" '
            f'departPos="{generator.randrange(200, 400)}"><route edges="e"/></vehicle>'
            for i, kind in enumerate(generator.sample(types, len(types)))
        ]
    return "".join(rows)


@contextmanager
def opened(scenario, maps=(), **trace):
    settings = Settings(history_s=1000, trace=trace)
    with open_run(Inputs(scenario, maps), settings, ServerResources(Workers(1), SharedMaps(), None)) as found:
        yield found.simulation


def state(run, t_ns):
    """The nodes by id, and the links between all of them."""
    moment = run.snapshot(t_ns)
    nodes, ids = run.clock.tick_at(t_ns).nodes, sorted(moment.scene.ids)
    nodes, numbers = nodes.take([nodes.ids.index(i) for i in ids]), run.node_indices(moment, ids)
    return nodes, run.channel.links(moment.scene, *(numbers[ends] for ends in np.triu_indices(len(ids), 1)))


def record(scenario, name, options=""):
    """From the scenario's folder, as people run SUMO."""
    command = [SUMO_HOME / "bin/sumo", "-c", scenario.name, "--fcd-output", name, *options.split()]
    subprocess.run(command, cwd=scenario.parent, env=SUMO_ENVIRONMENT, check=True, capture_output=True)
    return scenario.with_name(name)


@pytest.fixture(scope="module", params=[IN_DEGREES, SHIFTED], ids=["projected", "unprojected"])
def live_run(request, tmp_path_factory):
    """A scenario, and what its live run shows one step after each second."""
    folder = tmp_path_factory.mktemp("live")
    (folder / "types.xml").write_text(TYPES)
    (folder / "s.add.xml").write_text('<additional><include href="types.xml"/></additional>')
    options = {"a": "s.add.xml", "end": END_S, "step-length": STEP_NS / 1e9}
    scenario = write_straight(folder, traffic(5), request.param, 'numLanes="2" sidewalkWidth="2"', **options)
    with opened(scenario) as run:
        seen = {t: state(run, t * 10**9 + STEP_NS) for t in range(3, END_S)}
    assert not seen[111][0].ids
    return scenario, seen


@pytest.mark.parametrize("seed", range(2 * len(FORMATS)))
def test_a_trace_gives_the_live_runs_nodes_and_links(live_run, seed):
    scenario, seen = live_run
    generator, (name, options) = random.Random(seed), FORMATS[seed % len(FORMATS)]
    extras = generator.sample(HARMLESS_OPTIONS if "xml" in name else HARMLESS_OPTIONS[6:], 3)
    extras += [COORDINATE_OPTIONS[seed % len(COORDINATE_OPTIONS)], "--fcd-output.skip-empty" * (seed % 3 > 0)]
    trace = record(scenario, name, " ".join([options, *extras]))
    given = [] if "xml" in name else [str(scenario.with_name(file)) for file in ("s.rou.xml", "s.add.xml")]
    agree = []
    with opened(trace, [scenario.with_name("s.net.xml")], vtype_files=given) as run:
        for t, (live, live_links) in seen.items():
            nodes, links = state(run, t * 10**9)
            assert (nodes.ids, nodes.types) == (live.ids, live.types)
            for field, within in {"x": 0.08, "y": 0.08, "angle_deg": 0.006}.items():
                assert np.abs(nodes.poses[field] - live.poses[field]).max(initial=0) <= within
            from_type = ["length_m", "width_m", "height_m", "kind", "obstructs"]
            assert nodes.poses[from_type].tolist() == live.poses[from_type].tolist()
            close = np.abs(links["gain_db"] - live_links["gain_db"]) < 0.5
            agree += (close & (links["link_type"] == live_links["link_type"])).tolist()
    # Rounding to a decimetre tips the few links that graze a vehicle.
    assert len(agree) > 500
    assert np.mean(agree) > 0.97


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Cars that start 301.4 m apart, and one more after a long pause."""
    folder = tmp_path_factory.mktemp("pair")
    cars = ("a", 0, 401.4), ("b", 0, 100), ("c", 300, 0)
    routes = "".join(f'<vehicle id="{name}" route="r" depart="{t}" departPos="{x}"/>' for name, t, x in cars)
    (folder / "edges.txt").write_text("edge:e\n")
    (folder / "p.xml").write_text('<additional><poly id="p" shape="0,-9 200,-9 200,30 0,30"/></additional>')
    return write_straight(folder, routes, IN_DEGREES, a="p.xml")


@pytest.mark.parametrize(
    "options",
    [
        "--fcd-output.filter-edges.input-file edges.txt",
        "--fcd-output.filter-shapes p",
        "--device.fcd.probability 0.9",
        "--device.fcd.explicit b",
        "--person-device.fcd.probability 0.5",
        "--precision 0",
        "--precision.geo 4 --fcd-output.geo",
        "--person-fcd-output /dev/null",
    ],
)
def test_a_trace_that_lacks_something_is_refused_with_the_option(pair, options, caplog):
    trace, option, maps = record(pair, "t.xml", options), options.split()[0][2:], [pair.with_name("s.net.xml")]
    with pytest.raises(InvalidArgumentError, match=f"since {option} .*trace.allow_incomplete"), opened(trace, maps):
        pass
    with opened(trace, maps, allow_incomplete=True):
        assert f"not those of its run, since {option}" in caplog.text


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.xml", "--fcd-output.attributes x,y,angle"),
        ("t.xml", "--fcd-output.attributes x,y,type"),
        ("t.csv", "--fcd-output.attributes speed,type"),
        ("t.parquet", "--fcd-output.attributes x,y,angle"),
        ("t.csv", "--output.column-header none"),
    ],
)
def test_a_trace_that_cannot_be_read_names_the_option(pair, name, options):
    with pytest.raises(InvalidArgumentError, match=options.split()[0][2:]), opened(record(pair, name, options)):
        pass


def test_every_fcd_option_of_this_sumo_has_been_looked_at():
    program = find_program("sumo")
    listed = re.findall(r"--([\w.-]*fcd[.-][\w.-]+)", subprocess.check_output([program.path, "--help"], text=True))
    elsewhere = {"device.fcd.begin", "device.fcd.period", "device.fcd.deterministic", "person-device.fcd.period"}
    elsewhere |= {"person-device.fcd.explicit", "person-device.fcd.deterministic"}
    with open(__file__) as tests:
        text = tests.read()
    assert {name for name in listed if f"--{name}" not in text and "fcd-replay" not in name} <= elsewhere


def test_a_vehicle_that_a_parameter_keeps_out_of_the_trace_is_noticed(tmp_path):
    routes = '<vehicle id="a" route="r" depart="0"><param key="has.fcd.device" value="False"/></vehicle>'
    trace = record(write_straight(tmp_path, routes, end=3), "t.xml")
    with pytest.raises(InvalidArgumentError, match=r"has.fcd.device \(.*s.rou.xml, line 1\)"), opened(trace):
        pass


def test_a_car_that_left_is_absent_though_the_empty_steps_were_skipped(pair):
    with (
        opened(record(pair, "t.xml", "--fcd-output.skip-empty")) as run,
        pytest.raises(NotFoundError, match="has left"),
    ):
        run.node_indices(run.snapshot(200 * 10**9), ["a"])


@pytest.mark.parametrize("spelling", ["True", "yes", "1", "ON", "x", "t"])
def test_sumos_spellings_of_true(pair, spelling, caplog):
    with opened(record(pair, "t.xml", f"--fcd-output.geo {spelling} -e 3"), [pair.with_name("s.net.xml")]) as run:
        (link,) = state(run, 0)[1]
    assert (link["distance_m"], 23 + link["gain_db"]) == approx((301.4, -75.6), abs=0.1)
    inputs = Inputs(pair, sumo_arguments=["--random", spelling, "--mesosim", spelling])
    with open_run(inputs, Settings(), ServerResources(Workers(1), SharedMaps(), None)):
        assert caplog.text.count("SUMO's option") == 2


def test_a_longer_period_and_mesosim_draw_warnings(pair, caplog):
    with opened(record(pair, "t.xml", "--device.fcd.period 5 --device.fcd.begin 10 --mesosim -e 30")) as run:
        assert run.clock.begin_ns == 10 * 10**9
    assert "the trace has a step every 5 s" in caplog.text
    assert "`mesosim` is on" in caplog.text


def test_a_type_inherits_through_refid_or_is_refused_where_sumo_cannot_be_asked(tmp_path, monkeypatch, caplog):
    types = '<vType id="base" vClass="trailer"/><vType id="lorry" refId="base"/>'
    trace = record(
        write_straight(tmp_path, types + '<vehicle id="k" type="lorry" route="r" depart="0"/>', end=3), "t.xml"
    )
    with opened(trace) as run:
        assert state(run, 0)[0].poses[["length_m", "height_m"]].tolist() == [(16.5, 4.0)]
    monkeypatch.setenv("SUMO_HOME", str(tmp_path / "none"))
    with pytest.raises(InvalidArgumentError, match="'lorry' has a refId, so SUMO must give its size"), opened(trace):
        pass
    (tmp_path / "s.rou.xml").write_text('<routes><vType id="lorry" vClass="truck" height="3"/></routes>')
    with opened(trace) as run, caplog.at_level(logging.WARNING):
        assert state(run, 0)[0].poses[["length_m", "height_m"]].tolist() == [(7.1, 3.0)]
    assert "taken from their attributes and classes, since SUMO_HOME" in caplog.text


def test_the_columns_of_xml2csv(tmp_path):
    (tmp_path / "t.csv").write_text(
        "timestep_time;person_angle;person_id;person_x;person_y;vehicle_angle;vehicle_id;vehicle_type;vehicle_x;vehicle_y\n"
        "0.00;;;;;90.00;a;bus;200.00;5.00\n0.00;10.00;a;7.00;8.00;;;;;\n"
    )
    with opened(tmp_path / "t.csv") as run:
        nodes, _ = state(run, 0)
    assert (nodes.ids, nodes.poses[["x", "length_m"]].tolist()) == (["a", "person:a"], [(200, 12), (7, 0.215)])


@pytest.mark.parametrize(
    "text",
    ["ID, X, Y, Angle, Type, Time\r\n \r\na, 200, 5, 90, bus, 0\r\n", "time id x y angle type\n0 a 200 5 90 bus"],
)
def test_a_csv_trace_that_was_saved_again(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, "utf-16")
    with opened(tmp_path / "t.csv") as run:
        assert state(run, 0)[0].poses[["x", "y", "length_m"]].tolist() == [(200, 5, 12)]
