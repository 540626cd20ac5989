"""`roadwave.explain`: why one link has its power."""

from typing import TYPE_CHECKING

from roadwave.analysis.figures.link import LinkPicture, draw_link
from roadwave.api.library.channel import Channel
from roadwave.api.library.link_matrix import LinkMatrix
from roadwave.api.library.simulation import using_run_of
from roadwave.api.messages.links import write_link_budget
from roadwave.base.times import to_ns
from roadwave.channel.channel import Channel as CoreChannel
from roadwave.io.maps.map import Map
from roadwave.settings.schema import level_or_default
from roadwave.simulation.queries.explain import explain_endpoints
from roadwave.simulation.queries.packets import LinkEndpoints, find_endpoints
from roadwave_client import Client, Explanation, Nodes
from roadwave_client.arguments import single_id, single_time
from roadwave_client.link_text import describe_explanation
from roadwave_client.links import read_explanation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class LinkReport(Explanation):
    """An `Explanation` that also knows the map. It prints as a report, and draws the link among its obstacles."""

    _picture: LinkPicture

    def __str__(self) -> str:
        return describe_explanation(self._picture.tx, self._picture.rx, self)

    def _draw(self, figure: "Figure") -> None:
        draw_link(figure, self._picture)


def explain(
    source: Client | Channel,
    tx: str,
    rx: str,
    t: float = 0.0,
    *,
    nodes: Nodes | None = None,
    previous: LinkMatrix | None = None,
    tx_power_dbm: float | None = None,
) -> LinkReport:
    """Return why a packet arrives with the power that it has: the obstacles, the rays and the link budget.

    Args:
        source: A `Simulation` or a `Channel`. For a server's client, use the client's method `explain`.
        tx: The transmitter's id.
        rx: The receiver's id.
        t: The time of the packet, in seconds.
        nodes: For a `Channel`, the nodes at that time. A `Simulation` has its own nodes.
        previous: For a `Channel`, as for `Channel.links`.
        tx_power_dbm: The transmit power. The default is the setting.

    Raises:
        RoadwaveError: A node is not there, or the simulation no longer has that time.
    """
    tx_ids, rx_ids = [single_id(tx)], [single_id(rx)]
    t_ns = to_ns(single_time(t))
    if isinstance(source, Channel):
        if nodes is None:
            raise TypeError("a Channel has no nodes of its own. Give them: explain(channel, tx, rx, nodes=nodes)")
        endpoints = source._find_endpoints(source._scene_of(nodes, t, previous), tx_ids, rx_ids)
        return _report(source._core, source._map, endpoints, t_ns, tx_power_dbm)

    if nodes is not None or previous is not None:
        raise TypeError("a Simulation has its own nodes, so `nodes` and `previous` are only for a Channel")
    with using_run_of(source) as run:
        endpoints = find_endpoints(run.loaded.simulation, tx_ids, rx_ids, t_ns)
        return _report(run.channel, run.loaded.map, endpoints, t_ns, tx_power_dbm)


def _report(
    channel: CoreChannel, loaded_map: Map, endpoints: LinkEndpoints, t_ns: int, tx_power_dbm: float | None
) -> LinkReport:
    tx_power_dbm = level_or_default(tx_power_dbm, channel.settings.tx_power_dbm, "tx_power_dbm")
    budget = explain_endpoints(channel, endpoints, t_ns, tx_power_dbm)
    explanation = read_explanation(write_link_budget(budget, channel.settings.frequency_hz))
    report = LinkReport(*explanation)
    vars(report).update(vars(explanation))
    scene = endpoints.scene
    tx, rx = scene.ids[endpoints.tx.item()], scene.ids[endpoints.rx.item()]
    report._picture = LinkPicture(budget, tx, rx, scene, loaded_map, channel.wavelength_m)
    return report
