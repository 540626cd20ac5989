"""Short names for the array types that the package passes around."""

from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T", bound=np.generic)

Floats: TypeAlias = NDArray[np.float64]
Floats32: TypeAlias = NDArray[np.float32]
Complexes: TypeAlias = NDArray[np.complex128]
Indices: TypeAlias = NDArray[np.int32]  # Indices of nodes, walls and the like.
Offsets: TypeAlias = NDArray[np.int64]  # Indices into long arrays, counts, and times in nanoseconds.
Keys: TypeAlias = NDArray[np.uint64]  # Hashes, such as those of the nodes' ids.
Flags: TypeAlias = NDArray[np.bool_]
Bytes: TypeAlias = NDArray[np.uint8]
Records: TypeAlias = NDArray[np.void]  # An array of a type from `record`.


def record(**fields: str) -> np.dtype[np.void]:
    """A record type. A kernel reads a field as `link.gain_db`, and NumPy code reads it as `links["gain_db"]`."""
    return np.dtype(list(fields.items()), align=True)


def copy_records(records: Records) -> Records:
    """Copies whole records. NumPy's own `copy` goes field by field, which is several times slower."""
    return np.frombuffer(bytearray(np.ascontiguousarray(records).view(np.uint8)), records.dtype)


def concatenate_rows(arrays: Sequence[NDArray[T]]) -> NDArray[T]:
    """Like `np.concatenate`, for arrays of one type. It copies bytes, which for records is several times faster."""
    joined = np.concatenate([np.ascontiguousarray(array).reshape(-1).view(np.uint8) for array in arrays])
    return joined.view(arrays[0].dtype).reshape(-1, *arrays[0].shape[1:])


def resized(array: NDArray[T], *lengths: int) -> NDArray[T]:
    """A copy that is filled up with zeros, so that its first axes have these lengths. No axis may shrink."""
    larger = np.zeros((*lengths, *array.shape[len(lengths) :]), array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger
