"""A plain implementation of the `gemv2` model, written apart from the kernels that are tested against it.

It must import nothing from `roadwave`: agreement means something only while the two share no code.
"""

from .gemv2 import Link, Ray, Reference
from .ground import Ground
from .nodes import Node
from .relief import Relief, Strip
from .tunnels import Mouth

__all__ = ["Ground", "Link", "Mouth", "Node", "Ray", "Reference", "Relief", "Strip"]
