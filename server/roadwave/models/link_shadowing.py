"""What a link's shadowing depends on: the seed, the link's two nodes, and how far those nodes have moved."""

import numpy as np

from roadwave.compiled.kernels import kernel
from roadwave.propagation.shadowing import scramble
from roadwave.scene.traffic import NodeBox


@kernel
def shadowing_key(seed: np.uint64, a: NodeBox, b: NodeBox) -> np.uint64:
    """The key of the link's random process. The key is the same for both directions."""
    return scramble(scramble(seed, min(a.key, b.key)), max(a.key, b.key))


@kernel
def mean_displacement_m(a: NodeBox, b: NodeBox) -> float:
    """The mean of the distances that the two nodes have moved. Shadowing is correlated along this distance."""
    return float((a.summed_displacement_m + b.summed_displacement_m) / 2)
