"""A CSV trace that a spreadsheet has saved with decimal commas."""

import pytest

from roadwave.base.errors import InvalidArgumentError
from roadwave.io.mobility.traces.timesteps import TraceFile

HEADER = "timestep_time;vehicle_id;vehicle_x;vehicle_y;vehicle_angle;vehicle_type\n"


def read(folder, text):
    (folder / "t.csv").write_text(text)
    file = TraceFile(folder / "t.csv")
    return [(step.t_ns, step.ids(), file.points(step.elements).tolist()) for step in file.timesteps(lambda _: None, 9)]


def test_decimal_commas_are_read(tmp_path):
    steps = read(tmp_path, HEADER + "0,00;a.1;-20,5;10;90;car\n0,50;a,1;-19;10,25;90;car")
    assert steps == [(0, ["a.1"], [[-20.5, 10]]), (500_000_000, ["a,1"], [[-19, 10.25]])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0.0;a;1,205;10;90;car", "line 2: the column of x has '1,205'.* decimal commas and points"),
        (HEADER + "0;a;1,205;10;90;car\n1;a;1206.5;10;90;car", "line 3: vehicle_x is '1206.5', but earlier rows"),
        (HEADER.replace(";", ",") + "0,a,-20,5,10,90,car", "Decimal commas need semicolons"),
    ],
)
def test_a_comma_in_doubt_is_refused(tmp_path, text, message):
    with pytest.raises(InvalidArgumentError, match=message):
        read(tmp_path, text)
