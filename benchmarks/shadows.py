"""Compares the blocked links of `beams` with the site-general laws of ITU-R P.1411, section 4.1.1.

Both antennas are 1.5 m high and on a street, and there is no traffic. Run `python -m benchmarks.shadows` for the table.
Arguments name other frequencies, in GHz.
"""

import gzip
import re
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from benchmarks.data import DATA, read_rows
from benchmarks.ray_traced import read_links
from roadwave.analysis.calibration.batch_evaluation import evaluate_batch, make_batch_channel
from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from roadwave.models.links import LinkType
from roadwave.settings.schema import Settings

FREQUENCIES_GHZ = (0.9, 2.4, 5.9)
BANDS_M = ((30, 70), (70, 120), (120, 170), (170, 400), (400, 715))
_LINKS_A_BAND = 500
_POINT_SPACING_M = 20


class Law(NamedTuple):
    """A law for blocked links below the roofs. Both laws here hold from 0.8 GHz up, and from 30 m on."""

    alpha: float
    beta: float
    gamma: float
    sigma_db: float
    max_distance_m: float

    def loss_db(self, distance_m, frequency_ghz):
        return 10 * self.alpha * np.log10(distance_m) + self.beta + 10 * self.gamma * np.log10(frequency_ghz)


RESIDENTIAL = Law(3.01, 18.8, 2.07, 3.07, 170)
HIGH_RISE = Law(4.00, 10.2, 2.36, 7.60, 715)


def _residential_streets_m(network):
    """Points along the roads that OpenStreetMap calls residential."""
    with gzip.open(DATA / network, "rt") as file:
        shapes = re.findall(r'<edge [^>]*type="highway.residential"[^>]*>\s*<lane [^>]*shape="([^"]*)"', file.read())
    lanes = [shapely.LineString([[*map(float, point.split(",")[:2])] for point in shape.split()]) for shape in shapes]
    points = [shapely.line_interpolate_point(lane, np.arange(5, lane.length, _POINT_SPACING_M)) for lane in lanes]
    return shapely.get_coordinates(np.concatenate(points))


def _portos_vehicles_m():
    return np.array([(float(row["x"]), float(row["y"])) for row in read_rows("porto/vehicles.csv")])


def _helsinkis_receivers_m():
    return np.unique(read_links("helsinki")["rx_m"][:, :2], axis=0)


# Each town's law, its map, and a function that gives points on its streets.
TOWNS = {
    "Bad Hersfeld": (
        RESIDENTIAL,
        "bad-hersfeld/osm_polygons.add.xml.gz",
        partial(_residential_streets_m, "bad-hersfeld/osm_edited.net.xml.gz"),
    ),
    "Brunswick": (RESIDENTIAL, "brunswick/osm.poly.xml", partial(_residential_streets_m, "brunswick/osm.net.xml.gz")),
    "Porto": (HIGH_RISE, "porto/buildings.poly.xml", _portos_vehicles_m),
    "Helsinki": (HIGH_RISE, "ray-traced/helsinki/buildings.poly.xml", _helsinkis_receivers_m),
}


def _draw_links_m(points_m, band_m):
    """Random pairs of points whose distance is in the band, as `evaluate_batch` takes them."""
    random = np.random.default_rng(0)
    senders_m = random.permutation(points_m)[:_LINKS_A_BAND]
    distances_m = np.linalg.norm(senders_m[:, None] - points_m, axis=2)
    pairs = np.argwhere((distances_m > band_m[0]) & (distances_m <= band_m[1]))
    senders, receivers = random.permutation(pairs)[:_LINKS_A_BAND].T
    ends_m = np.stack([senders_m[senders], points_m[receivers]], axis=1)
    return np.dstack([ends_m, np.full(ends_m.shape[:2], 1.5)])


def excess_losses_db(town, frequencies_ghz=FREQUENCIES_GHZ, **beams):
    """For each frequency, and for each band in the law's range, the blocked links' losses minus the law's."""
    law, map_file, street_points_m = TOWNS[town]
    obstacles = load_map([DATA / map_file], MapSettings(), named_by_user=True).obstacles
    points_m = street_points_m()
    links_by_band = [_draw_links_m(points_m, band_m) for band_m in BANDS_M if band_m[1] <= law.max_distance_m]
    excess_db = {frequency_ghz: [] for frequency_ghz in frequencies_ghz}
    for frequency_ghz, bands in excess_db.items():
        channel = make_batch_channel(Settings(model="beams", frequency_hz=frequency_ghz * 1e9, beams=beams), obstacles)
        for antennas_m in links_by_band:
            (results,) = evaluate_batch([channel], antennas_m, np.zeros(antennas_m.shape[:2], bool))
            blocked = results.links[results.links["link_type"] == LinkType.NLOS_BUILDING]
            bands.append(-blocked["gain_db"] - law.loss_db(blocked["distance_m"], frequency_ghz))
    return excess_db


def table_rows(town, frequencies_ghz=FREQUENCIES_GHZ, **beams):
    """The rows of docs/validation.md: the median in each band, and the standard deviation of all links."""
    for frequency_ghz, bands in excess_losses_db(town, frequencies_ghz, **beams).items():
        medians = [f"{np.median(band):+.1f}" for band in bands] + [""] * (len(BANDS_M) - len(bands))
        cells = [town, f"{frequency_ghz:g}", *medians, f"{np.concatenate(bands).std():.1f}"]
        yield f"| {' | '.join(cells)} |".replace("  ", " ")


if __name__ == "__main__":
    for name in TOWNS:
        print(*table_rows(name, [*map(float, sys.argv[1:])] or FREQUENCIES_GHZ), sep="\n")
