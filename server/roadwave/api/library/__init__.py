"""The classes and functions that `import roadwave` offers. They run in the caller's process."""

from roadwave.analysis.calibration.logs.options import LogOptions
from roadwave.api.library.channel import Channel
from roadwave.api.library.coverage_maps import CoverageMap, coverage
from roadwave.api.library.delivery import simulate
from roadwave.api.library.demo_town import write_demo_town
from roadwave.api.library.drive_tests import CalibrationReport, ScoreReport, calibrate, score
from roadwave.api.library.explaining import LinkReport, explain
from roadwave.api.library.link_matrix import LinkMatrix
from roadwave.api.library.simulation import Simulation
from roadwave.api.library.sionna_scenes import SionnaScene, write_sionna_scene
from roadwave.base.errors import RoadwaveError
from roadwave.io.town import Town
from roadwave_client import (
    Client,
    Explanation,
    Interference,
    LinkFilter,
    LinkTable,
    LinkType,
    Listener,
    MessageOutcome,
    MessageReport,
    Network,
    NetworkResults,
    NodeKind,
    NodeRole,
    Nodes,
    Obstacle,
    Packet,
    Packets,
    Paths,
    PlanarArray,
    Ray,
    Reception,
    ResultTable,
    Run,
    ServerError,
    Tick,
    TickStream,
    Transmission,
    start_server,
)

__all__ = [
    "CalibrationReport",
    "Channel",
    "Client",
    "CoverageMap",
    "Explanation",
    "Interference",
    "LinkFilter",
    "LinkMatrix",
    "LinkReport",
    "LinkTable",
    "LinkType",
    "Listener",
    "LogOptions",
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
    "Ray",
    "Reception",
    "ResultTable",
    "RoadwaveError",
    "Run",
    "ScoreReport",
    "ServerError",
    "Simulation",
    "SionnaScene",
    "Tick",
    "TickStream",
    "Town",
    "Transmission",
    "calibrate",
    "coverage",
    "explain",
    "score",
    "simulate",
    "start_server",
    "write_demo_town",
    "write_sionna_scene",
]
