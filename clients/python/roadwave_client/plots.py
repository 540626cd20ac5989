"""Draws the parts of the results' figures on Matplotlib's axes."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from roadwave.base.arrays import Bytes, Floats, Floats32
from roadwave.base.colours import BLUE, LINK_TYPE_COLOURS, PALETTE, VERMILION
from roadwave_client.display import LINK_TYPE_LABELS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_LABELLED_NODES = 40
"""With more nodes than this, a figure leaves out their ids."""

_MAX_SHOWN_LINKS = 20_000
_LOSS_COLOUR = VERMILION
_GAIN_COLOUR = BLUE


def escape_mathtext(text: str) -> str:
    """Keep Matplotlib from reading a user's text, such as a node's id, as mathematics."""
    return text.replace("$", r"\$")


def draw_against_distance(
    axes: "Axes", distance_m: Floats, levels_db: Floats | Floats32, link_types: Bytes, label: str
) -> None:
    """Draw a dot for each link, in the colour of its type. Of very many links, an even sample is drawn."""
    shown = slice(None, None, distance_m.size // _MAX_SHOWN_LINKS + 1)
    distance_m = distance_m.ravel()[shown]
    levels_db = levels_db.ravel()[shown]
    link_types = link_types.ravel()[shown]
    for link_type, name in LINK_TYPE_LABELS.items():
        has_type = link_types == link_type
        if has_type.any():
            colour = LINK_TYPE_COLOURS[link_type]
            axes.plot(distance_m[has_type], levels_db[has_type], ".", color=colour, markersize=4, label=name)
    axes.set(xlabel="distance (m)", ylabel=label)
    if link_types.any():
        axes.legend(markerscale=2)


def draw_matrix(axes: "Axes", values_db: Floats32, ids: Sequence[str], label: str) -> None:
    """Draw a cell for each transmitter and receiver. An infinite value stays white."""
    if len(ids) > 0:
        image = axes.imshow(np.ma.masked_invalid(values_db), cmap="viridis", interpolation="nearest")
        axes.figure.colorbar(image, label=label, shrink=0.85)
    axes.set(xlabel="receiver", ylabel="transmitter")
    if len(ids) <= MAX_LABELLED_NODES:
        names = [escape_mathtext(node_id) for node_id in ids]
        axes.set_xticks(range(len(ids)), names, rotation=90, fontsize=7)
        axes.set_yticks(range(len(ids)), names, fontsize=7)


def draw_link_budget(axes: "Axes", terms_db: Mapping[str, float], rx_power_dbm: float) -> None:
    """Draw a waterfall chart: each term's bar starts where the bar before it ends."""
    finite_terms_db = {name: value_db for name, value_db in terms_db.items() if math.isfinite(value_db)}
    labels = [f"{name} {value_db:+.1f}" for name, value_db in finite_terms_db.items()]
    values_db = np.array(list(finite_terms_db.values()))
    starts_dbm = np.cumsum(values_db) - values_db

    axes.use_sticky_edges = False
    axes.barh(labels, values_db, left=starts_dbm, color=np.where(values_db < 0, _LOSS_COLOUR, _GAIN_COLOUR))
    axes.axvline(rx_power_dbm, color="black", lw=1)
    axes.invert_yaxis()
    axes.set(xlabel=f"level (dBm): this packet arrives at {rx_power_dbm:.1f}")


def draw_impulse_response(axes: "Axes", delay_s: Floats, gain_db: Floats, kinds: np.ndarray) -> None:
    """Draw a stem for each path, in the colour of its kind."""
    bottom_db = gain_db[np.isfinite(gain_db)].min(initial=0.0) - 5
    for number, kind in enumerate(dict.fromkeys(kinds.tolist())):
        delays_ns, gains_db = 1e9 * delay_s[kinds == kind], gain_db[kinds == kind]
        colour = PALETTE[number % len(PALETTE)]
        axes.vlines(delays_ns, bottom_db, gains_db, color=colour, lw=1)
        axes.plot(delays_ns, gains_db, "o", color=colour, markersize=4, label=kind)
    axes.set(xlabel="delay (ns)", ylabel="path gain (dB)")
    if len(kinds) > 0:
        axes.legend()
