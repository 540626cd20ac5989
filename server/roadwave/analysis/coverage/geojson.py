"""A coverage map as GeoJSON."""

import json
from collections.abc import Iterator

import numpy as np
import shapely

from roadwave.analysis.coverage.computing import NO_STATION, Coverage
from roadwave.base.arrays import Floats
from roadwave.io.maps.frames import Frame
from roadwave.simulation.provenance import versions

# A GeoJSON ring goes anticlockwise, and repeats its first corner at its end.
_SQUARE_RING = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)])
_COORDINATE_DECIMALS = 7


def geojson_text(coverage: Coverage, frame: Frame | None) -> Iterator[str]:
    """Yield the text in pieces, with a square for each cell that a station serves.

    The coordinates are in degrees if the map's `frame` has a projection, and otherwise in the map's metres.
    """
    is_served = coverage.station_index != NO_STATION
    centres_m = np.column_stack([coverage.x[is_served], coverage.y[is_served]])
    cells = zip(
        _cell_rings(centres_m, coverage.spec.cell_m, frame),
        coverage.station_index[is_served],
        coverage.mean_power_dbm[is_served],
        coverage.delivery_probability[is_served],
        strict=True,
    )
    yield '{"type": "FeatureCollection", "features": ['
    separator = "\n"
    for ring, station_index, mean_power_dbm, probability in cells:
        feature = {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
            "properties": {
                "station": coverage.stations[station_index].id,
                "mean_power_dbm": round(mean_power_dbm, 3),
                "delivery": round(probability, 4),
            },
        }
        yield separator + json.dumps(feature)
        separator = ",\n"
    # GeoJSON allows members of a writer's own (RFC 7946, section 6.1).
    yield f'\n], "versions": {json.dumps(versions())}}}\n'


def _cell_rings(centres_m: Floats, cell_m: float, frame: Frame | None) -> Floats:
    """Return an array with the axes cell, corner and coordinate."""
    corners = (centres_m[:, None] + _SQUARE_RING * cell_m / 2).reshape(-1, 2)
    if frame and frame.projection:
        corners = frame.unproject(corners)
    rings = corners.round(_COORDINATE_DECIMALS).reshape(-1, len(_SQUARE_RING), 2)
    # A frame whose x is the northing mirrors the rings.
    is_clockwise = len(rings) > 0 and not shapely.LinearRing(rings[0]).is_ccw
    return np.asarray(rings[:, ::-1] if is_clockwise else rings)
