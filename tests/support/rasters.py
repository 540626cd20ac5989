"""Rasters under the road of `maps.network`, which runs from (0, 0) to (1000, 0)."""

import numpy as np
import rasterio

from roadwave.io.maps.load import load_map
from roadwave.io.maps.settings import MapSettings
from tests.support.maps import network

# The middles of cells of 10 m, from the north-west.
X, Y = np.meshgrid(np.arange(-95.0, 1100, 10), np.arange(295.0, -300, -10))
ORIGIN = np.array([600_000, 5_500_000])
ALONG_ROAD = np.column_stack([np.arange(0.0, 1001, 7), np.zeros(143)])


def slope_m(x, y):
    return 100 + 0.05 * x + 0.02 * y


def write_tile(path, values, columns=slice(None), driver="GTiff", crs="EPSG:32632", **options):
    """Writes some columns of the values, which have the shape of `X` or are one number."""
    values = np.broadcast_to(values, X.shape)[:, columns].astype(options.pop("dtype", "float32"))
    west, north = ORIGIN + np.array([X[0, columns][0] - 5, 300])
    transform = rasterio.Affine(10, 0, west, 0, -10, north)
    path.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(path, "w", driver, *values.shape[::-1], 1, crs, transform, values.dtype, **options) as file:
        file.write(values, 1)
    return path


def write_vrt(path, *sources, more=""):
    """Each source is a file's name, its first column and its number of columns."""
    listed = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename><SourceBand>1</SourceBand>'
        f'<SrcRect xOff="0" yOff="0" xSize="{count}" ySize="60"/>'
        f'<DstRect xOff="{first}" yOff="0" xSize="{count}" ySize="60"/></SimpleSource>'
        for name, first, count in sources
    )
    path.write_text(
        '<VRTDataset rasterXSize="120" rasterYSize="60"><SRS>EPSG:32632</SRS>'
        "<GeoTransform>599900, 10, 0, 5500300, 0, -10</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1">{listed}{more}</VRTRasterBand></VRTDataset>'
    )
    return path


class LoadedGround:
    """The map of some files under the road, with its warnings about anything but missing buildings."""

    def __init__(self, folder, *paths, lane="0,0 1000,0", **settings):
        (folder / "road.net.xml").write_text(network(lane))
        self.map = load_map([folder / "road.net.xml", *paths], MapSettings(**settings), named_by_user=False)
        self.warnings = [warning for warning in self.map.report.warnings if "has no buildings" not in warning]

    def z_m(self, points=ALONG_ROAD):
        return self.map.obstacles.terrain.ground.heights_m(*np.transpose(points))

    def road_z_m(self):
        return self.map.roads.lanes().points[:, 2]
