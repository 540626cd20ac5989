"""Compares the best beams between 4 × 4 arrays in Helsinki with those of an unmodified Sionna RT, and times both.

Sionna gets the scene that `write_sionna_scene` makes. This needs `pip install sionna-rt`, LLVM 19, 3 GB and about six
minutes on one core. docs/validation.md defines the measures.
"""

import time
from itertools import count
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

import roadwave
from benchmarks.measure import ONE_CORE, Figure, medians, on_cores
from benchmarks.ray_traced import HEARD_DB, read_links
from benchmarks.sionna import BUILDINGS, bare_antennas, number_antennas
from benchmarks.sionna_scene import SionnaTracer, path_gains, why_sionna_cannot_run

SIDE = 4
ARRAY = roadwave.PlanarArray(rows=SIDE, columns=SIDE)
BANDWIDTH_HZ_BY_CARRIER = {5.9e9: 20e6, 28e9: 100e6}
FREQUENCIES_A_BAND = 64
DEPTH, RAYS = 5, 1_000_000
FEW_RAYS = 10_000
SETTINGS = {
    "scattering off": {"scattering": False},
    "as a plain ray tracer": {"scattering": False, "sharp_dips": True, "smooth_edges": False},
}


class Links(NamedTuple):
    antennas_m: np.ndarray
    angles_deg: np.ndarray
    """The heading of each antenna's array."""
    tx: np.ndarray
    rx: np.ndarray

    def nodes(self, east_m=0.0):
        return bare_antennas(self.antennas_m + np.array([east_m, 0, 0]), self.angles_deg)


class Channels(NamedTuple):
    """What one program gives for all links."""

    at_carrier: np.ndarray
    """The axes are link, receive element, transmit element and frequency."""
    over_band: np.ndarray
    processor_s: float
    """The processor time for the matrices at the carrier."""


class BeamAgreement(NamedTuple):
    """Shares of the audible links."""

    gain_and_direction: float
    gain: float
    """The two programs' best pairs of beams have gains within 3 dB."""
    direction: float
    """At both ends, our best beam is Sionna's best beam or one of its eight neighbours."""
    same_pair: float
    usable: float
    """In Sionna's channel, our best pair is at most 3 dB weaker than Sionna's best pair."""

    def __str__(self):
        return (
            f"gain and direction {self.gain_and_direction:.1%}; gain {self.gain:.1%}, direction {self.direction:.1%}, "
            f"the same pair {self.same_pair:.1%}, our pair within 3 dB in Sionna {self.usable:.1%}"
        )


def helsinki():
    with on_cores(ONE_CORE):
        if cause := why_sionna_cannot_run():
            yield f"Sionna RT: skipped, since {cause}"
            return
        links = helsinki_links()
        for frequency_hz in BANDWIDTH_HZ_BY_CARRIER:
            yield from compare(links, frequency_hz, *trace_with_sionna(links, frequency_hz))


def helsinki_links():
    antennas_m, tx, rx = number_antennas(read_links("helsinki"))
    return Links(antennas_m, np.random.default_rng(1).uniform(0, 360, len(antennas_m)), tx, rx)


def band_offsets_hz(frequency_hz):
    return BANDWIDTH_HZ_BY_CARRIER[frequency_hz] * ((np.arange(FREQUENCIES_A_BAND) + 0.5) / FREQUENCIES_A_BAND - 0.5)


def compare(links, frequency_hz, theirs, element_gains):
    """`element_gains` has the summed power of each link's paths in Sionna, between two single elements."""
    heard = 10 ** (HEARD_DB / 10)
    their_gains = {"at the carrier": beam_gains(theirs.at_carrier), "over the band": beam_gains(theirs.over_band)}
    audible_links = {
        "audible links": element_gains > heard,
        "links that are audible with the best beams": their_gains["over the band"].max(axis=(1, 2)) > heard,
    }
    for settings_name, settings in SETTINGS.items():
        name = f"{frequency_hz / 1e9:g} GHz, {settings_name}"
        ours = evaluate_with_beams(links, frequency_hz, settings)
        our_gains = {"at the carrier": beam_gains(ours.at_carrier), "over the band": beam_gains(ours.over_band)}
        for links_name, is_audible in audible_links.items():
            for band, gains in our_gains.items():
                agreement = beam_agreement(gains[is_audible], their_gains[band][is_audible])
                yield f"{name}, {is_audible.sum()} {links_name}, {band}: {agreement}"
        our_ms, their_ms = (1e3 * channels.processor_s / len(links.tx) for channels in (ours, theirs))
        yield Figure(name, our_ms, "Sionna RT", their_ms, "ms a link", at_least=500)


def beam_gains(matrices):
    """The mean power over the frequencies. The axes are link, receive beam and transmit beam."""
    codebook = ARRAY.dft_codebook()
    return (abs(codebook @ matrices.transpose(0, 3, 1, 2) @ codebook.T) ** 2).mean(axis=1)


def beam_agreement(our_gains, their_gains):
    our_gains, their_gains = (gains.reshape(len(gains), -1) for gains in (our_gains, their_gains))
    our_pairs, their_pairs = our_gains.argmax(axis=1), their_gains.argmax(axis=1)
    our_best, their_best = our_gains.max(axis=1), their_gains.max(axis=1)
    has_paths = our_best > 0

    # A pair has four indices: a column and a row at each end. The beams of a DFT are cyclic, as its phases are.
    steps = np.subtract(np.unravel_index(our_pairs, [SIDE] * 4), np.unravel_index(their_pairs, [SIDE] * 4)) % SIDE
    direction_agrees = has_paths & (np.minimum(steps, SIDE - steps) <= 1).all(axis=0)
    three_db = 10**0.3
    gain_agrees = (our_best <= three_db * their_best) & (their_best <= three_db * our_best)
    is_usable = has_paths & (their_best <= three_db * their_gains[np.arange(len(our_pairs)), our_pairs])
    is_same = has_paths & (our_pairs == their_pairs)
    criteria = gain_agrees & direction_agrees, gain_agrees, direction_agrees, is_same, is_usable
    return BeamAgreement(*np.mean(criteria, axis=1))


def evaluate_with_beams(links, frequency_hz, beams_settings):
    # The antennas are persons, whose bodies are not in Sionna's scene.
    settings = {"frequency_hz": frequency_hz, "threads": 1, "beams": beams_settings | {"persons_obstruct": False}}
    channel = roadwave.Channel(BUILDINGS, model="beams", settings=settings)
    rounds = count(1)

    def matrices(nodes, offsets_hz=0.0):
        return channel.channel_matrix(nodes, links.tx, links.rx, tx_array=ARRAY, rx_array=ARRAY, offsets_hz=offsets_hz)

    def time_matrices():
        # All antennas move a millimetre a round, so that no answer can be reused.
        nodes = links.nodes(east_m=next(rounds) / 1000)
        started_s = time.process_time()
        matrices(nodes)
        return time.process_time() - started_s

    (processor_s,) = medians(9, time_matrices)
    return Channels(matrices(links.nodes()), matrices(links.nodes(), band_offsets_hz(frequency_hz)), processor_s)


def trace_with_sionna(links, frequency_hz):
    """Sionna's channels, and each link's summed power between two single elements."""
    channel = roadwave.Channel(BUILDINGS, settings={"frequency_hz": frequency_hz}, model="beams")
    with TemporaryDirectory() as folder:
        tracer = SionnaTracer(roadwave.write_sionna_scene(channel, folder, nodes=links.nodes()))
    tracer.set_arrays(SIDE, SIDE)

    def trace(rays):
        paths = tracer.paths(DEPTH, rays)
        return paths, paths.cfr([0.0], normalize_delays=False, out_type="numpy")[:, :, 0, :, 0]

    at_carrier = np.empty((len(links.tx), len(ARRAY), len(ARRAY), 1), np.complex64)
    over_band = np.empty((len(links.tx), len(ARRAY), len(ARRAY), FREQUENCIES_A_BAND), np.complex64)
    element_gains = np.empty(len(links.tx))
    processor_s = 0.0
    for i, tx_id in enumerate(np.unique(links.tx)):
        is_from_tx = links.tx == tx_id
        tracer.place(tx_id, links.rx[is_from_tx])
        # Dr.Jit compiles kernels for each number of rays, and for each position. That is not timed.
        trace(RAYS if i == 0 else FEW_RAYS)
        started_s = time.process_time()
        paths, at_carrier[is_from_tx] = trace(RAYS)
        processor_s += time.process_time() - started_s
        gains = path_gains(paths)
        over_band[is_from_tx] = sum_over_band(gains, paths.tau.numpy()[:, 0], frequency_hz)
        element_gains[is_from_tx] = (abs(gains[:, 0, 0]) ** 2).sum(axis=1)
    return Channels(at_carrier, over_band, processor_s), element_gains


def sum_over_band(gains, delays_s, frequency_hz):
    """The sum of Sionna's `cfr`, as a matrix product. For all these frequencies, `cfr` itself would need gigabytes."""
    frequencies_hz = frequency_hz + band_offsets_hz(frequency_hz)
    return gains @ np.exp(-2j * np.pi * delays_s[:, None, :, None].astype(float) * frequencies_hz)
