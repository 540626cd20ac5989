"""Segments against edges, rectangles and reflecting walls, in cases that can be worked out on paper."""

import pytest
from pytest import approx

from roadwave.scene.geometry.segments import (
    Point,
    Rectangle,
    between,
    corner,
    edge_distance_m2,
    interval_in_rectangle,
    interval_on_edge,
    specular_reflection,
)

ALONG_X = between(Point(0, 0), Point(10, 0))


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        pytest.param((2, -1), (6, 3), (0.3, 0.3), id="crossing"),
        pytest.param((4, 0), (4, 5), (0.4, 0.4), id="touching"),
        pytest.param((15, 0), (7, 0), (0.7, 1.0), id="running along"),
    ],
)
def test_a_segment_meets_an_edge(start, end, expected):
    assert interval_on_edge(ALONG_X, Point(*start), Point(*end)) == approx(expected)


@pytest.mark.parametrize(("start", "end"), [((2, 1), (6, 3)), ((11, -1), (11, 1)), ((12, 0), (15, 0))])
def test_a_segment_misses_an_edge(start, end):
    interval = interval_on_edge(ALONG_X, Point(*start), Point(*end))
    assert interval.first > interval.last


def test_a_segment_crosses_a_turned_rectangle():
    # The segment leaves through the long sides, which are 0.8 m from the centre: |0.8 (x - 5)| ≤ 0.8.
    rectangle = Rectangle(5, 0, ahead_x=0.6, ahead_y=0.8, half_length_m=3, half_width_m=0.8)
    assert interval_in_rectangle(ALONG_X, rectangle) == approx((0.4, 0.6))


def test_the_corners_run_anticlockwise_from_the_front_right():
    heading_north = Rectangle(0, 0, ahead_x=0, ahead_y=1, half_length_m=2, half_width_m=1)
    assert [corner(heading_north, number) for number in range(5)] == [(1, 2), (-1, 2), (-1, -2), (1, -2), (1, 2)]


def test_only_the_right_hand_face_of_an_edge_reflects():
    a, b = Point(0, -1), Point(8, -3)
    reflection = specular_reflection(a, b, Point(0, 0), Point(10, 0))
    assert reflection.point == approx((2, 0))
    assert reflection.depth_m == approx(4)
    assert specular_reflection(a, b, Point(10, 0), Point(0, 0)).depth_m == 0


def test_a_wall_in_two_pieces_reflects_once_at_its_joint():
    a, b = Point(0, -1), Point(8, -3)
    west, joint, east = Point(-5, 0), Point(2, 0), Point(10, 0)
    assert [specular_reflection(a, b, west, joint).depth_m, specular_reflection(a, b, joint, east).depth_m] == approx(
        [0, 4]
    )


def test_the_distance_to_an_edge_is_to_its_side_or_to_its_end():
    assert edge_distance_m2(Point(-1, 2), Point(5, 2)) == approx(4)
    assert edge_distance_m2(Point(3, 4), Point(9, 4)) == approx(25)
