"""The diffraction loss behind hills, by Bullington's method (ITU-R P.526, section 4.5.1).

Bullington's construction replaces a whole terrain profile by one equivalent knife edge. Let each point of the profile
lie at a fraction s of the link, and at a height r above the line of sight. The link has the length d.

If some point has r > 0, the terrain blocks the link. From each antenna, draw the steepest line that touches the
terrain. The equivalent edge stands where these two lines cross, and it has

    ν = √(max(r / s) · max(r / (1 - s))) · √(2 / (λ d)).

Otherwise the line of sight is clear. The edge is then the point that reaches farthest into the Fresnel zones, with

    ν = max(r / √(s (1 - s))) · √(2 / (λ d)).

`scene/ground.py` finds these maxima, and `models/terrain/open_air.py` turns them into ν.
"""

import math

from roadwave.compiled.kernels import kernel
from roadwave.propagation.knife_edge import knife_edge_loss_db


@kernel
def bullington_loss_db(nu: float, length_m: float) -> float:
    """The loss behind terrain whose equivalent edge has the Fresnel parameter ν.

    B(ν) = J(ν) + (1 - exp(-J(ν) / 6)) (10 + 0.02 d), with the length d in km.
    """
    edge_loss_db = knife_edge_loss_db(nu)
    return edge_loss_db + (1 - math.exp(-edge_loss_db / 6)) * (10 + 0.02 * length_m / 1000)
