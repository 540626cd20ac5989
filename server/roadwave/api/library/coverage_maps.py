"""`roadwave.coverage`: where the packets of some stations arrive."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from roadwave.analysis.coverage.computing import NO_STATION, Coverage, CoverageSpec, compute_coverage
from roadwave.analysis.coverage.geojson import geojson_text
from roadwave.analysis.figures.coverage import draw_coverage
from roadwave.api.library.arguments import FileName
from roadwave.api.library.channel import Channel
from roadwave.api.library.simulation import using_run_of
from roadwave.base.arrays import Floats, Offsets
from roadwave.base.times import to_ns
from roadwave.io.files.output import whole_file
from roadwave.io.maps.map import Map
from roadwave_client import Client, Nodes
from roadwave_client.arguments import single_time
from roadwave_client.display import Drawable, data_frame, figure_or_new

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

log = logging.getLogger(__name__)


class CoverageMap(Drawable):
    """A grid of receivers around some stations. Each array has a row for each y and a column for each x.

    A cell is not served if it lies in a building, or if no station reaches it. Its power and probability are then NaN.

    Attributes:
        x: The x of each cell's centre, in metres.
        y: The y of each cell's centre.
        mean_power_dbm: The mean power from the cell's strongest station.
        delivery_probability: The probability that a packet from that station arrives with the sensitivity or more.
        station_index: The index of that station in `station_ids`, or -1 for a cell that is not served.
        station_ids: The ids of the stations.
    """

    def __init__(self, computed: Coverage, loaded_map: Map) -> None:
        self._computed = computed
        self._map = loaded_map
        self.x: Floats = computed.x
        self.y: Floats = computed.y
        self.mean_power_dbm: Floats = computed.mean_power_dbm
        self.delivery_probability: Floats = computed.delivery_probability
        self.station_index: Offsets = computed.station_index
        self.station_ids: NDArray[np.str_] = np.array([station.id for station in computed.stations], np.str_)

    def __repr__(self) -> str:
        rows, columns = self.x.shape
        return f"<coverage of {len(self.station_ids)} stations: {rows} × {columns} cells>"

    def covered_area_m2(self, min_probability: float = 0.9) -> float:
        """Return the outdoor area in which a packet is delivered with at least this probability."""
        return float((self.delivery_probability >= min_probability).sum() * self._computed.spec.cell_m**2)

    def to_pandas(self) -> "DataFrame":
        """Return a table with a row for each cell that is served."""
        is_served = self.station_index != NO_STATION
        return data_frame(
            {
                "x": self.x[is_served],
                "y": self.y[is_served],
                "station": self.station_ids[self.station_index[is_served]],
                "mean_power_dbm": self.mean_power_dbm[is_served],
                "delivery_probability": self.delivery_probability[is_served],
            }
        )

    def save_geojson(self, path: FileName) -> None:
        """Write a square for each cell that is served. The coordinates are degrees if the map has a projection."""
        frame = self._map.placement.frame
        with whole_file(Path(path)) as unfinished, unfinished.open("w") as file:
            file.writelines(geojson_text(self._computed, frame))
        if not (frame and frame.projection):
            log.warning("The map has no projection, so %s is in its metres.", path)

    def plot(self, figure: "Figure | None" = None, *, show: Literal["power", "delivery"] = "power") -> "Figure":
        """Draw the cells, with the buildings and the roads on top, and return the Matplotlib figure.

        Args:
            figure: An empty figure to draw on. The default is a new figure of pyplot.
            show: Whether the colours show the mean power or the delivery probability.
        """
        if show not in ("power", "delivery"):
            raise ValueError(f'show is {show!r}; use "power" or "delivery"')
        figure = figure_or_new(figure)
        draw_coverage(figure, self._computed, self._map, show)
        return figure


def coverage(
    source: Client | Channel,
    t: float | None = None,
    *,
    nodes: Nodes | None = None,
    radius_m: float = 400.0,
    cell_m: float = 4.0,
    height_m: float = 1.6,
    sensitivity_dbm: float = -85.0,
) -> CoverageMap:
    """Return the mean power and the delivery probability on a grid around the stations.

    Args:
        source: A `Simulation` or a `Channel`.
        t: For a `Simulation`, the time whose traffic obstructs, in seconds. With None, the streets are empty.
        nodes: For a `Channel`, the stations and any vehicles that obstruct. The default is `channel.stations`.
        radius_m: A station serves the cells within this distance.
        cell_m: The side of a square cell.
        height_m: The height of each receiver's antenna above the ground.
        sensitivity_dbm: A packet is delivered if it arrives with at least this power.

    Raises:
        RoadwaveError: There is no station, or an argument has an impossible value.
    """
    spec = CoverageSpec(radius_m, cell_m, height_m, sensitivity_dbm)
    spec.check()
    if isinstance(source, Channel):
        if t is not None:
            raise TypeError("a Channel has no clock. Give the stations and the traffic as `nodes`, and no `t`")
        scene = source._scene_of(source.stations if nodes is None else nodes, 0.0, None)
        return CoverageMap(compute_coverage(source._core, scene.nodes, spec), source._map)

    if nodes is not None:
        raise TypeError("a Simulation has its own nodes. To add a station to them, call `add_station`")
    with using_run_of(source) as run:
        simulation = run.loaded.simulation
        all_nodes = simulation.stations if t is None else simulation.snapshot(to_ns(single_time(t))).scene.nodes
        return CoverageMap(compute_coverage(run.channel, all_nodes, spec), run.loaded.map)
