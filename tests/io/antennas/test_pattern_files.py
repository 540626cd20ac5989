"""MSI and CSV patterns, as vendors and people write them."""

import itertools
import re

import pytest
from pytest import approx

from roadwave.base.errors import InvalidArgumentError
from tests.support.antennas import mast_gains_db, msi_text

MSI = msi_text()
BORESIGHT_RIGHT_LEFT = [(0, 0), (30, 0), (330, 0)]


def gains_db(folder, text, directions_deg=BORESIGHT_RIGHT_LEFT, **antenna):
    (folder / "pattern").write_text(text)
    return mast_gains_db(directions_deg, {"pattern_file": str(folder / "pattern"), **antenna})


def test_a_panel_of_12_85_dbd_has_15_dbi_on_its_boresight(tmp_path):
    assert gains_db(tmp_path, MSI, [(90, 0)], rotation_deg=90) == approx([15.0])


@pytest.mark.parametrize(
    "text",
    [
        MSI,
        MSI.replace("12.85 dBd", "12.85"),
        MSI.replace("12.85 dBd", "15dBi"),
        MSI.replace("12.85 dBd", "15\nGAIN_UNIT dBi"),
        MSI.replace("12.85 dBd", "(dBi) 15"),
        MSI.replace("NAME panel", "742215 V01\nCOMMENT horizontal 65 deg").replace("5900", "5.15-5.925 GHz"),
        MSI.replace(" ", "\t").replace("\n", "\r\n").lower(),
        MSI.replace(".", ","),
        MSI.replace(" 360\n", "\n"),
        re.sub(r"(?m)^(\d+) ", r"\1.0  -", MSI),
        re.sub(r"(?m)^\d*[1-9] .*\n", "", MSI),
        "angle,gain\n0,15\n30,12\n180,-3\n330,9",
        "Pattern\nAzimuth (°);Gain (dBd)\n-30;6,85\n0;12,85\n30;9,85",
        "angle_deg,gain_dbi\n0,15\n30,12\n330,9\n360,15",
        "azimuth,elevation,gain_dBd\n0,0,12.85\n30,0,9.85\n330,0,6.85",
        "0,15\n30,12\n330,9",
        "# measured\n0   15\n30  12\n330 9",
    ],
    ids=itertools.count(),
)
def test_they_read_alike_and_run_clockwise(tmp_path, caplog, text):
    assert gains_db(tmp_path, text) == approx([15, 12, 9], abs=1e-4)
    assert not caplog.text


def test_the_vertical_cut_runs_downwards_and_has_its_tilt_already(tmp_path):
    text = msi_text("GAIN 15 dBi\nTILT ELECTRICAL\nELECTRICAL_TILT 6", tilt_deg=6)
    directions_deg = [(0, 6), (0, 0), (0, -6), (30, 10), (180, 80)]
    assert gains_db(tmp_path, text, directions_deg) == approx([15, 9, 3, 15 - 3 - 4, 15 - 30], abs=1e-4)
    assert gains_db(tmp_path, text, [(0, 8)], tilt_deg=2, gain_dbi=-1) == approx([14], abs=1e-4)


def test_a_horizontal_cut_along_the_horizon_does_not_count_the_tilt_twice(tmp_path):
    text = msi_text(tilt_deg=6, loss_db=6)
    assert gains_db(tmp_path, text, [(0, 6), (0, 0), (30, 0)]) == approx([15, 9, 6], abs=1e-4)


def test_tables_of_attenuations_and_of_elevations(tmp_path, caplog):
    assert gains_db(tmp_path, "angle,attenuation\n0,0\n30,3\n330,6", gain_dbi=15) == approx([15, 12, 9])
    assert gains_db(tmp_path, "elevation,gain\n10,2\n0,5\n-10,8", [(70, 10), (0, -5)]) == approx([8, 3.5])
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "antenna", "warning"),
    [
        (MSI.replace("5900", "1800"), {}, "is for 1800 MHz, but the carrier is at 5900 MHz"),
        (MSI, {"gain_dbi": 15}, "which makes 30 dBi"),
        (msi_text("NAME panel"), {}, "states no peak gain"),
        (msi_text(tilt_deg=90), {}, "peaks at 90°"),
        ("angle,gain\n0,0\n180,-20", {}, "states no peak gain"),
        ("angle,gain\n0,9\n1,8\n2,7\n3,6\n6,8", {}, "run only from 0° to 6°"),
        ("angle,gain,cross-polar\n0,9,-20", {}, "are not used: cross-polar"),
    ],
    ids=itertools.count(),
)
def test_what_may_be_a_mistake_is_reported(tmp_path, caplog, text, antenna, warning):
    gains_db(tmp_path, text, **antenna)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("text", "antenna", "error"),
    [
        (MSI[: MSI.rindex("300 ")], {}, "VERTICAL cut has 300 of its 360 lines"),
        (MSI[: MSI.index("VERTICAL")], {}, "no VERTICAL cut"),
        (MSI + MSI, {}, "a second HORIZONTAL cut"),
        (MSI.replace("\n7 0.70", "\n7"), {}, "line 13: it is '7'"),
        (MSI.replace("dBd", "dBm"), {}, "its GAIN is '12.85 DBM'"),
        (msi_text(loss_db=-15), {}, "runs from -15 to 9 dB"),
        (MSI, {"elevation_pattern": [[0, 1]]}, "it has a vertical cut"),
        (MSI, {"pattern_id": "panel"}, "Leave out pattern_id"),
        ("angle,gain\n0,1", {"tilt_deg": 3}, "no vertical cut"),
        ("angle,gain\n0,1\n90,2\n0,3", {}, "row 4: it has a second gain for 0°"),
        ("REVNUM:,NSMA WG16.99.050\nMDGAIN:,15", {}, "an MSI file or Veins' antenna.xml"),
    ],
    ids=itertools.count(),
)
def test_what_could_be_misread_is_refused(tmp_path, text, antenna, error):
    with pytest.raises(InvalidArgumentError, match=error):
        gains_db(tmp_path, text, **antenna)
