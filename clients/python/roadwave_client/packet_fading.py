"""Draws packets' fading with the same generators as the server. docs/fading.md specifies the generators."""

from typing import NamedTuple

from roadwave.base.arrays import Floats, Floats32, Indices, Keys, Offsets
from roadwave.propagation.doppler import DopplerFading, ends_at
from roadwave.propagation.fading import BlockFading


class FadingParameters(NamedTuple):
    """Each array has an element for each packet. The last two arrays are needed only for Doppler fading."""

    sigma_db: Floats32
    nakagami_m: Floats32
    k_factor: Floats32 | None
    delay_spread_s: Floats32 | None


class PacketFading(NamedTuple):
    """What the fading of one tick depends on, beside each link's parameters."""

    seed: int
    block_ns: int
    """How long one draw holds, or 0 for Doppler fading, which is continuous in time."""
    frequency_hz: float
    tick_t_ns: int
    node_keys: Keys
    """The hash of each node's id."""
    motions: Floats | None
    """Each node's odometer and speed at the tick. They are needed only for Doppler fading."""

    def fades_db(
        self, tx: Indices, rx: Indices, t_ns: Offsets, offsets_hz: Floats, parameters: FadingParameters
    ) -> Floats:
        """The fading of each packet from the node `tx[i]` to the node `rx[i]`."""
        tx_keys, rx_keys = self.node_keys[tx], self.node_keys[rx]
        if self.block_ns:
            block_fading = BlockFading(self.seed, self.block_ns)
            return block_fading.fades_db(tx_keys, rx_keys, t_ns, parameters.sigma_db, parameters.nakagami_m)

        k_factor, delay_spread_s = parameters.k_factor, parameters.delay_spread_s
        if self.motions is None or k_factor is None or delay_spread_s is None:
            raise ValueError("Doppler fading needs the nodes' motions, and each link's K-factor and delay spread")
        since_tick_ns = t_ns - self.tick_t_ns
        tx_ends = ends_at(tx_keys, self.motions[tx], since_tick_ns)
        rx_ends = ends_at(rx_keys, self.motions[rx], since_tick_ns)
        doppler_fading = DopplerFading(self.seed, self.frequency_hz)
        return doppler_fading.fades_db(tx_ends, rx_ends, k_factor, delay_spread_s, offsets_hz)
