"""The answer to `GetPaths`."""

from collections.abc import Iterator, Sequence

import numpy as np

from roadwave.base.errors import FailedPreconditionError
from roadwave.channel.channel import Channel
from roadwave.channel.impulse_response import AntennaFrames, ImpulseResponse
from roadwave.models.interface import LinkRequest
from roadwave.simulation.queries.packets import LinkEndpoints, find_endpoints
from roadwave.simulation.simulation import Simulation


def many_paths(
    simulation: Simulation,
    tx: Sequence[str],
    rx: Sequence[str],
    t_ns: int,
    frequency_hz: float = 0,
    polarimetric: bool = False,
) -> Iterator[ImpulseResponse]:
    """The paths from each `tx[i]` to `rx[i]`. Each pair is traced once."""
    channel = simulation.channel_at(frequency_hz)
    check_has_paths(channel)
    return paths_between(channel, find_endpoints(simulation, tx, rx, t_ns), polarimetric)


def check_has_paths(channel: Channel) -> None:
    if not channel.model.has_paths:
        raise FailedPreconditionError(
            f"the model {channel.settings.model} has no paths, and so no channel matrices. Use the model beams or "
            "gemv2. For only the delay spread, K and the Doppler spread, ask for `spreads` in a batch or a link table"
        )


def paths_between(channel: Channel, endpoints: LinkEndpoints, polarimetric: bool = False) -> Iterator[ImpulseResponse]:
    def check_path_count(count: int) -> None:
        channel.settings.limits.check("paths", count, "or more paths")

    request = LinkRequest(paths=True, polarimetric=polarimetric, check_path_count=check_path_count)
    directed, results = channel.evaluate_directed(*endpoints, request)
    assert results.paths
    # A pair that is asked for several times has its paths in the answer several times.
    check_path_count(int(np.diff(results.paths.starts)[directed.pair_indices].sum()))
    responses = channel.impulse_responses(results.paths, directed)
    return _with_frames(channel, endpoints, responses) if polarimetric else responses


def _with_frames(
    channel: Channel, endpoints: LinkEndpoints, responses: Iterator[ImpulseResponse]
) -> Iterator[ImpulseResponse]:
    scene, tx, rx = endpoints
    orientations_rad = channel.orientations_rad(scene, np.concatenate([tx, rx]))
    for link, response in enumerate(responses):
        frames = AntennaFrames(scene.t_ns, orientations_rad[link], orientations_rad[len(tx) + link])
        yield response._replace(frames=frames)
