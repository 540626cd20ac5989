"""Results as pandas tables, and as figures in a notebook."""

import sys

import pytest
from matplotlib.figure import Figure

from roadwave import Channel, Listener, Nodes, Reception, RoadwaveError, Simulation, Transmission
from tests.support.bits import bits_of

NODES = Nodes(["a", "$b^", "c"], x=[0.0, 100.0, 0.0], y=[1000.0, 1000.0, 1020.0])


@pytest.fixture(scope="module")
def results(yard_map):
    with Simulation(maps=yard_map) as simulation:
        simulation.push_tick(0.0, NODES)
        return {
            "nodes": NODES,
            "packets": simulation.rx_power_batch("a", ["$b^", "c"], 0.0, spreads=True),
            "table": simulation.link_table(0.0),
            "matrix": Channel(yard_map).links(NODES),
            "paths": simulation.paths("a", "c", 0.0),
            "explanation": simulation.explain("a", "$b^", 0.0),
            "interference": simulation.interference(
                Transmission("a", 0, 1), Reception(0, ["c", "$b^"]), Listener("c", 0, 2)
            ),
        }


def test_a_table_and_a_matrix_give_the_same_rows(results):
    table, matrix = (results[name].to_pandas().set_index(["tx", "rx"]).sort_index() for name in ("table", "matrix"))
    assert table.equals(matrix)
    assert len(table) == 6
    assert table.loc["a", "$b^"][["link_type", "distance_m"]].tolist() == ["NLOSb", 100]


def test_the_other_tables(results):
    assert bits_of(Nodes(**NODES.to_pandas())) == bits_of(NODES)
    packets = results["packets"].to_pandas()
    assert (packets.link_type.tolist(), packets.distance_m.tolist()) == (["NLOSb", "LOS"], [100, 20])
    assert "k_factor" in packets
    assert results["paths"].to_pandas().kind.tolist() == ["direct", "ground"]
    assert results["explanation"].to_pandas().value_db.sum() == pytest.approx(packets.rx_power_dbm[0], abs=1e-3)
    assert len(results["interference"].to_pandas()) == 2
    assert results["interference"].to_pandas("listeners").busy_share.tolist() == [0.5]


@pytest.mark.parametrize("name", ["nodes", "packets", "table", "matrix", "paths", "explanation"])
def test_a_notebook_gets_a_picture(results, name):
    assert results[name]._repr_png_().startswith(b"\x89PNG")


def test_a_figure_has_a_dot_for_each_link(results):
    (axes,) = results["packets"].plot(Figure()).axes
    assert {line.get_label(): line.get_xdata().tolist() for line in axes.lines} == {"LOS": [20], "NLOSb": [100]}


def test_empty_results_draw_too():
    assert NODES[:0].plot(Figure()).axes
    assert len(Channel().links(NODES[:0]).plot(Figure()).axes) == 2


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(RoadwaveError, match=r"roadwave\[pandas\]"):
        NODES.to_pandas()
