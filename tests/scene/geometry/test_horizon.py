"""Drawing edges into an occlusion horizon. The tests call the kernels as plain Python."""

import numpy as np

from roadwave.scene.geometry.horizon import (
    OUT_OF_RANGE_BIN,
    SECTORS,
    WORDS_PER_BIN,
    OccluderChain,
    draw_edge,
    hidden_bit,
    range_bin_of,
    sectors_to_and_from,
)
from roadwave.scene.geometry.segments import Point

BEARINGS_PER_SECTOR = 1024


def hidden_cells(*edges):
    """Draws edges of (is_connected, start, end, bin_behind), whose ends are in sectors. Returns (bin, sector) pairs."""
    # Python's own integers cannot overflow, as a mask for the top bit of an int64 would.
    horizon = np.zeros((OUT_OF_RANGE_BIN + 1) * WORDS_PER_BIN, object)
    chain = OccluderChain(0, 0)
    for is_connected, start, end, bin_behind in edges:
        start_bearing, end_bearing = int(start * BEARINGS_PER_SECTOR), int(end * BEARINGS_PER_SECTOR)
        chain = draw_edge(horizon, chain, is_connected, start_bearing, end_bearing, bin_behind)
    return {(b, sector) for b in range(10) for sector in range(SECTORS) if hidden_bit(horizon, b, sector)}


def test_an_edge_hides_only_the_sectors_that_it_spans_completely():
    assert hidden_cells((0, 10.5, 200.5, 3)) == {(3, sector) for sector in range(11, 200)}
    assert hidden_cells((0, 10.1, 11.9, 3)) == set()


def test_an_edge_can_span_the_end_of_the_circle():
    assert hidden_cells((0, SECTORS - 2.5, 1.5, 3)) == {(3, SECTORS - 2), (3, SECTORS - 1), (3, 0)}


def test_connected_edges_hide_a_sector_together_behind_the_farther_edge():
    assert hidden_cells((0, 10.5, 11.5, 7), (1, 11.5, 12.5, 3)) == {(7, 11)}
    assert hidden_cells((0, 10.5, 11.5, 7), (0, 11.5, 12.5, 3)) == set()


def test_sectors_run_clockwise_from_the_east():
    quarter = SECTORS // 4
    assert sectors_to_and_from(Point(5.0, 0.0)) == (0, 2 * quarter)
    assert sectors_to_and_from(Point(0.0, -5.0)) == (quarter, 3 * quarter)
    assert sectors_to_and_from(Point(-5.0, 5.0)) == (2.5 * quarter, 0.5 * quarter)


def test_there_are_sixteen_range_bins_for_each_doubling_of_the_distance():
    relative_ranges = [0, 0.25, 0.5, 0.999, 1, 3]
    assert [OUT_OF_RANGE_BIN - range_bin_of(r * r) for r in relative_ranges] == [OUT_OF_RANGE_BIN, 32, 16, 1, 0, 0]
