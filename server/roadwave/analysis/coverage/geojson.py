"""A coverage grid as GeoJSON."""

import json
from collections.abc import Iterator

import numpy as np

from roadwave.analysis.coverage.grid import Coverage
from roadwave.io.maps.map import Map


def geojson_text(coverage: Coverage, loaded: Map) -> Iterator[str]:
    """A square for each cell: in degrees if the map has a projection, and else in its metres."""
    frame, known = loaded.placement.frame, coverage.best >= 0
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * coverage.grid.cell_m / 2
    points = (np.column_stack([coverage.x[known], coverage.y[known]])[:, None] + corners).reshape(-1, 2)
    rings = (frame.unproject(points) if frame and frame.projection else points).round(7).reshape(-1, 5, 2)
    yield '{"type": "FeatureCollection", "features": ['
    values = zip(rings, coverage.mean_power_dbm[known], coverage.delivery[known], coverage.best[known], strict=True)
    for number, (ring, power_dbm, delivery, best) in enumerate(values):
        properties = {
            "station": coverage.stations[best].id,
            "mean_power_dbm": round(power_dbm, 3),
            "delivery": round(delivery, 4),
        }
        feature = {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
            "properties": properties,
        }
        yield ("," if number else "") + "\n" + json.dumps(feature)
    yield "\n]}\n"
