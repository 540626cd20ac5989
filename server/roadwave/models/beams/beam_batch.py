"""The arrays of one request, which all threads share."""

from typing import NamedTuple

from roadwave.base.arrays import Records
from roadwave.models.beams.path_output import PathOutput
from roadwave.scene.pairs import Pairs
from roadwave.scene.traffic import Traffic


class BeamBatch(NamedTuple):
    traffic: Traffic
    pairs: Pairs
    terrain_losses: Records
    """A TERRAIN_LOSS record for each pair, or no records on a flat map."""
    sources: Records
    """The SOURCE_POINT records."""
    accumulators: Records
    """A LINK_ACCUMULATOR record for each pair, grouped by the source point at the high end."""
    links: Records
    """A LINK record for each pair, in the order of the pairs. The passes fill these in."""
    output: PathOutput
