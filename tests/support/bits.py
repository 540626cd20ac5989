"""Compares results bit by bit."""

import struct

import numpy as np


def bits_of(value):
    """A plain value that is equal for two results only if their types and all their numbers are the same."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tolist() if value.dtype == object else value.tobytes()
    if isinstance(value, float):
        return struct.pack("d", value)
    if isinstance(value, dict):
        return {key: bits_of(item) for key, item in value.items()}
    attributes = {name: item for name, item in getattr(value, "__dict__", {}).items() if not name.startswith("_")}
    if isinstance(value, list | tuple):
        return type(value), [bits_of(item) for item in value], bits_of(attributes)
    return (type(value), bits_of(attributes)) if attributes else value
