"""The fading models that the setting `fading` can name. A channel has exactly one.

A fading model has two jobs. Once a tick, it sets each link's fading parameters, which travel in the link table. For
each packet, it draws the fading from those parameters. A client with a table makes the same draw by itself, so a
draw must be one of the three in docs/fading.md: log-normal or Nakagami in blocks of time, or continuous Rice fading.
"""

from abc import ABC, abstractmethod

import numpy as np

from roadwave.base.arrays import Floats, Indices, Offsets, Records
from roadwave.compiled.kernels import entry
from roadwave.models.interface import ChannelModel
from roadwave.propagation.doppler import DopplerFading, ends_at
from roadwave.propagation.fading import BlockFading, nakagami_sigma_db
from roadwave.propagation.rice import RiceTables, rice_sigma_db, tabulate_rice
from roadwave.scene.scene import Scene
from roadwave.settings.schema import CommonSettings


class FadingModel(ABC):
    """The base of every fading model. Most extend BlockFadingModel."""

    table_columns: tuple[str, ...] = ()
    """The fields of a link that a client needs for its draws, beside `sigma_db`."""
    needs_spreads: bool = False
    """Whether each link must have its K-factor and its spreads before `set_parameters` is called."""
    block_ns: int = 0
    """How long one draw holds, or 0 if the fading is continuous in time."""

    def __init__(self, settings: CommonSettings, model: ChannelModel) -> None:
        self.seed = settings.seed

    @abstractmethod
    def set_parameters(self, links: Records) -> None:
        """Sets each link's `sigma_db` and `nakagami_m`. On entry, they are those of the channel model."""

    @abstractmethod
    def fades_db(self, scene: Scene, tx: Indices, rx: Indices, t_ns: Offsets | int, links: Records) -> Floats:
        """The fading of a packet from `tx[i]` to `rx[i]` over `links[i]`."""

    def fade_db(self, scene: Scene, tx: Indices, rx: Indices, t_ns: int, links: Records) -> float:
        """The same for a single packet. A subclass may have a faster way."""
        return self.fades_db(scene, tx, rx, t_ns, links).item()

    def node_motions(self, scene: Scene) -> Floats | None:
        """Each node's odometer and speed, if a client needs them for its draws."""
        return None


class BlockFadingModel(FadingModel):
    """One draw for each pair and each block of time. The draw is Nakagami if `nakagami_m` is set, else log-normal."""

    def __init__(self, settings: CommonSettings, model: ChannelModel) -> None:
        super().__init__(settings, model)
        self.block_ns = round(settings.fading_block_s * 1e9)
        self._generator = BlockFading(self.seed, self.block_ns)

    def fades_db(self, scene: Scene, tx: Indices, rx: Indices, t_ns: Offsets | int, links: Records) -> Floats:
        return self._generator.fades_db(scene.keys[tx], scene.keys[rx], t_ns, links["sigma_db"], links["nakagami_m"])

    def fade_db(self, scene: Scene, tx: Indices, rx: Indices, t_ns: int, links: Records) -> float:
        tx_key, rx_key = scene.keys.item(tx.item()), scene.keys.item(rx.item())
        return self._generator.fade_db(tx_key, rx_key, t_ns, links["sigma_db"].item(), links["nakagami_m"].item())


class FadingOfTheModel(BlockFadingModel):
    """Leaves the parameters as the channel model has set them."""

    def __init__(self, settings: CommonSettings, model: ChannelModel) -> None:
        super().__init__(settings, model)
        if model.has_nakagami_fading:
            self.table_columns = ("nakagami_m",)

    def set_parameters(self, links: Records) -> None:
        pass


class NoFading(BlockFadingModel):
    def set_parameters(self, links: Records) -> None:
        links["sigma_db"] = 0
        links["nakagami_m"] = 0


class NakagamiByDistance(BlockFadingModel):
    """Nakagami fading with one m for each band of distance."""

    table_columns = ("nakagami_m",)

    def __init__(self, settings: CommonSettings, model: ChannelModel) -> None:
        super().__init__(settings, model)
        self._band_starts_m = settings.nakagami.distances_m
        self._m = np.array(settings.nakagami.m)
        self._sigmas_db = np.array([nakagami_sigma_db(m) for m in settings.nakagami.m])

    def set_parameters(self, links: Records) -> None:
        bands = np.searchsorted(self._band_starts_m, links["distance_m"], "right")
        links["nakagami_m"] = self._m[bands]
        links["sigma_db"] = self._sigmas_db[bands]


class ContinuousRiceFading(FadingModel):
    """Rice fading that is correlated in time and in frequency, from each link's K-factor and delay spread."""

    table_columns = ("delay_spread_s", "k_factor")
    needs_spreads = True

    def __init__(self, settings: CommonSettings, model: ChannelModel) -> None:
        super().__init__(settings, model)
        self._generator = DopplerFading(self.seed, settings.frequency_hz)

    def set_parameters(self, links: Records) -> None:
        _set_rice_sigmas(tabulate_rice(), links)

    def fades_db(self, scene: Scene, tx: Indices, rx: Indices, t_ns: Offsets | int, links: Records) -> Floats:
        since_tick_ns = t_ns - scene.t_ns
        tx_ends = ends_at(scene.keys[tx], scene.motions[tx], since_tick_ns)
        rx_ends = ends_at(scene.keys[rx], scene.motions[rx], since_tick_ns)
        return self._generator.fades_db(tx_ends, rx_ends, links["k_factor"], links["delay_spread_s"])

    def node_motions(self, scene: Scene) -> Floats:
        return scene.motions


@entry
def _set_rice_sigmas(rice: RiceTables, links: Records) -> None:
    for link in links:
        link.sigma_db = rice_sigma_db(rice, link.k_factor + 0.0)
        link.nakagami_m = 0


# The setting `fading`, in settings/schema.py, lists the same names.
FADING_MODELS: dict[str, type[FadingModel]] = {
    "model": FadingOfTheModel,
    "nakagami": NakagamiByDistance,
    "doppler": ContinuousRiceFading,
    "none": NoFading,
}
