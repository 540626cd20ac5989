"""What `roadwave inspect` finds in each kind of input, and how it describes that."""

from roadwave.analysis.inspection.description import describe_inspection
from roadwave.analysis.inspection.findings import inspect
from roadwave.settings.schema import Settings, Station
from tests.support.maps import SQUARE, additional, box, network, poly

POLYGONS = additional(
    poly(SQUARE, name="house"),
    poly(box(200, 20, 230, 60), name="school"),
    poly(box(0, 100, 50, 150), "forest", name="wood"),
    *(poly(box(x, 200, x + 5, 205), "water", name=f"pond{x}") for x in (0, 10, 20)),
)


def sections_of(inspection):
    """Each section's lines by its title, with single spaces."""
    sections = [section.splitlines() for section in describe_inspection(inspection).split("\n\n")]
    return {title: [" ".join(line.split()) for line in lines] for title, *lines in sections}


def test_a_map_is_described_by_what_is_used_and_ignored(tmp_path):
    (tmp_path / "a.xml").write_text(POLYGONS)
    settings = Settings(stations=[Station(id="mast", x=0, y=0, antenna_height_m=5)])
    sections = sections_of(inspect(tmp_path / "a.xml", [], settings))
    assert list(sections) == ["Found, by type:", "Used:", "Extent, in metres:"]
    assert sections["Found, by type:"] == ["2 building building", "1 forest foliage", "3 water ignored"]
    assert sections["Used:"] == ["2 buildings", "1 areas of foliage", "1 stations"]
    assert sections["Extent, in metres:"] == ["buildings (100, 20) to (230, 60)", "foliage (0, 100) to (50, 150)"]


def test_a_configuration_may_name_its_files_by_sumos_short_options(tmp_path):
    (tmp_path / "a.xml").write_text(POLYGONS)
    (tmp_path / "n.xml").write_text(network())
    (tmp_path / "r.xml").write_text('<routes><vType id="van" length="6" width="2" height="2.5"/></routes>')
    options = '<n value="n.xml"/><a value="a.xml"/><routes value="r.xml"/>'
    (tmp_path / "a.sumocfg").write_text(f"<configuration>{options}</configuration>")
    sections = sections_of(inspect(tmp_path / "a.sumocfg", [], Settings()))
    assert "2 buildings" in sections["Used:"]
    assert "network (0, 0) to (1000, 500)" in sections["Extent, in metres:"]
    assert "van passenger 6.0 m long 2.00 m wide 2.50 m high" in sections["Vehicle types:"]


def test_a_trace_is_read_to_its_end_and_far_traffic_is_warned_of_once(tmp_path, caplog):
    (tmp_path / "a.xml").write_text(POLYGONS)
    step = '<timestep time="{0}"><vehicle id="v{0}" type="{1}" x="9000" y="0" angle="0"/></timestep>'
    steps = "".join(step.format(t, name) for t, name in enumerate(["early", "early", "late"]))
    (tmp_path / "t.xml").write_text(f"<fcd-export>{steps}</fcd-export>")
    inspection = inspect(tmp_path / "t.xml", [tmp_path / "a.xml"], Settings())
    assert {"early", "late"} <= inspection.vehicle_types.keys()
    assert caplog.text.count("off the map") == 1
