"""The Python client of Roadwave, a channel server for vehicular network simulation. docs/python.md is its manual.

`start_server` starts a server of your own, and `Client` connects to a server that is already running:

    with start_server("town.sumocfg") as client:
        print(client.rx_power("car0", "bus3", t=20.0))

Times are seconds on the simulation's clock. Positions are metres in SUMO's frame, in which y points north. A *node* is
a vehicle, a person or a station. A *tick* is a span of time in which the nodes keep their positions.
"""

from roadwave_client.client import Client, RunClient
from roadwave_client.errors import ServerError
from roadwave_client.interference import Interference, Listener, Reception, Transmission
from roadwave_client.links import Explanation, LinkType, Obstacle, Packet, Packets, Ray
from roadwave_client.message_reports import MessageOutcome, MessageReport
from roadwave_client.network import Network
from roadwave_client.network_results import NetworkResults
from roadwave_client.nodes import NodeKind, NodeRole, Nodes
from roadwave_client.paths import Paths
from roadwave_client.planar_array import PlanarArray
from roadwave_client.private_server import PrivateServer, start_server
from roadwave_client.result_table import ResultTable
from roadwave_client.runs import Run
from roadwave_client.table import LinkFilter, LinkTable
from roadwave_client.ticks import Tick, TickStream

__all__ = [
    "Client",
    "Explanation",
    "Interference",
    "LinkFilter",
    "LinkTable",
    "LinkType",
    "Listener",
    "MessageOutcome",
    "MessageReport",
    "Network",
    "NetworkResults",
    "NodeKind",
    "NodeRole",
    "Nodes",
    "Obstacle",
    "Packet",
    "Packets",
    "Paths",
    "PlanarArray",
    "PrivateServer",
    "Ray",
    "Reception",
    "ResultTable",
    "Run",
    "RunClient",
    "ServerError",
    "Tick",
    "TickStream",
    "Transmission",
    "start_server",
]
