"""Plain, slow implementations of Roadwave's models, against which the kernels are tested.

`gemv2.py` is the `gemv2` model, `images.py` finds the paths of `beams`, and `doppler.py` is Doppler fading. They were
written apart from the kernels. This package must import nothing from `roadwave`, because agreement between the two
means something only while they share no code.
"""

from .gemv2 import Link, Ray, Reference
from .ground import Ground
from .nodes import Node
from .terrain import ReferenceTerrain, Strip
from .tunnels import Mouth

__all__ = ["Ground", "Link", "Mouth", "Node", "Ray", "Reference", "ReferenceTerrain", "Strip"]
