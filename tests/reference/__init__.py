"""A plain implementation of the `gemv2` model, written apart from the kernels that are tested against it.

It must import nothing from `roadwave`: agreement means something only while the two share no code.
"""

from .gemv2 import Link, Ray, Reference
from .scene import Node

__all__ = ["Link", "Node", "Ray", "Reference"]
