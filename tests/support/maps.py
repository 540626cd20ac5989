"""Small maps, in a frame of UTM zone 32 whose origin is at (600000, 5500000)."""

import pyproj
import shapely

from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings

UTM = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"
LOCATION = f'<location netOffset="-600000,-5500000" convBoundary="0,0,1000,500" projParameter="{UTM}"/>'
SQUARE = [(100, 20), (120, 20), (120, 30), (100, 30), (100, 20)]
_PROJECTION = pyproj.Proj(UTM)


def box(west, south, east, north):
    return list(shapely.box(west, south, east, north).exterior.coords)


def degrees(points):
    return [_PROJECTION(600_000 + x, 5_500_000 + y, inverse=True) for x, y in points]


def shape(points):
    return " ".join(",".join(map(repr, point)) for point in points)


def poly(points, kind="building", more="", name="p"):
    return f'<poly id="{name}" type="{kind}" {more} shape="{points if isinstance(points, str) else shape(points)}"/>'


def additional(*elements):
    return "<additional>\n" + "\n".join(elements) + "\n</additional>"


def network(lane="0,0 1000,0", location=LOCATION):
    return f'<net>{location}<edge id="e" from="a" to="b"><lane id="e_0" shape="{lane}"/></edge></net>'


def load(folder, *contents, **settings):
    """The files have no telling names."""
    paths = [folder / f"carte à {number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_map(paths, MapSettings(**settings), named_by_user=False)


def tags_of(text):
    return dict(pair.split("=") for pair in text.split())


class Osm:
    def __init__(self):
        self._nodes, self._ways, self._relations = {}, [], []

    def node(self, point, tags=None):
        ((lon, lat),) = degrees([point])
        self._nodes.setdefault(
            point, f'<node id="{len(self._nodes) + 1}" lon="{lon:.7f}" lat="{lat:.7f}">{_tags(tags)}</node>'
        )
        return list(self._nodes).index(point) + 1

    def way(self, points, tags=None):
        nodes = "".join(f'<nd ref="{self.node(point)}"/>' for point in points)
        self._ways.append(f'<way id="{len(self._ways) + 1}">{nodes}{_tags(tags)}</way>')
        return len(self._ways)

    def multipolygon(self, tags, **members):
        listed = "".join(
            f'<member type="way" ref="{way}" role="{role}"/>' for role, ways in members.items() for way in ways
        )
        self._relations.append(
            f'<relation id="{len(self._relations) + 1}">{listed}{_tags(tags | {"type": "multipolygon"})}</relation>'
        )

    def __str__(self):
        return "\n".join(
            [
                '<?xml version="1.0" encoding="UTF-8"?>',
                '<osm version="0.6">',
                *self._nodes.values(),
                *self._ways,
                *self._relations,
                "</osm>",
            ]
        )


def _tags(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in (tags or {}).items())
