"""Arrays on the host: types that name their items, and sorting and joining.

A kernel's `Array[Item]` may be on any device, so it has a length and nothing more that Python can
rely on. The types here are for NumPy's arrays, and each will do for an `Array`.
"""

from collections.abc import Sequence
from typing import Any, Protocol, Self, TypeAlias, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from gpuseeds_kernels.language import Array, Item, Record
from gpuseeds_kernels.language.layout import dtype_of

Kind = TypeVar("Kind", bound=Record)

Integers: TypeAlias = NDArray[np.integer[Any]]  # Of any width, as the fields of records are.
Bytes: TypeAlias = NDArray[np.uint8]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
AnyArray: TypeAlias = NDArray[np.generic]
Dtype: TypeAlias = np.dtype[np.generic]
Buffer: TypeAlias = bytes | bytearray | memoryview | Bytes


class Records(Protocol[Item]):
    """A structured array. NumPy's own type for one cannot say which fields it has."""

    @property
    def dtype(self) -> np.dtype[np.void]: ...
    def __len__(self) -> int: ...
    def __array__(self) -> NDArray[np.void]: ...
    @overload
    def __getitem__(self, index: int, /) -> Item: ...
    @overload
    def __getitem__(self, field: str, /) -> Integers: ...
    @overload
    def __getitem__(self, which: slice | Integers | Flags, /) -> Self: ...
    def __setitem__(self, index: int | str | Integers, value: object, /) -> None: ...
    def take(self, indices: Integers, /) -> Self: ...
    def copy(self) -> Self: ...
    def tolist(self) -> list[tuple[int, ...]]: ...


def empty_records(count: int, kind: type[Kind]) -> Records[Kind]:
    return cast(Records[Kind], np.empty(count, dtype_of(kind)))


def zero_records(count: int, kind: type[Kind]) -> Records[Kind]:
    return cast(Records[Kind], np.zeros(count, dtype_of(kind)))


def as_records(array: Array[Kind]) -> Records[Kind]:
    """For a kernel's array that is known to be on the host."""
    return cast(Records[Kind], array)


def as_integers(array: Array[int]) -> Integers:
    """Likewise."""
    return cast(Integers, array)


def part_of(records: Records[object], field: str, kind: type[Kind]) -> Records[Kind]:
    """A view of a field that is a record itself."""
    return cast(Records[Kind], records[field])


def bytes_of(array: Array[object]) -> Bytes:
    """The memory of a contiguous array on the host."""
    return cast(AnyArray, array).view(np.uint8)


def starts_of(counts: Integers | Sequence[int]) -> Integers:
    """Where lists of these lengths start if they are laid end to end, then where the last ends."""
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])


def stable_order(keys: Integers) -> Integers:
    """NumPy's stable sort of wide keys is slow. If they fit beside their indices, any will do."""
    bits = len(keys).bit_length()
    if keys.itemsize <= 2 or not bits or (int(keys.max()) - int(keys.min())) >> 63 - bits:
        return keys.argsort(kind="stable")
    packed: Integers = (keys.astype(np.int64) - keys.min()) << bits | np.arange(len(keys))
    packed.sort()
    return packed & (1 << bits) - 1


def order_by(*keys: Integers) -> Integers:
    """The indices that sort by the first array of keys, then by the next, and so on."""
    order = stable_order(keys[-1])
    for key in reversed(keys[:-1]):
        order = order[stable_order(key[order])]
    return order


def joined(arrays: Sequence[Records[Kind]], kind: type[Kind]) -> Records[Kind]:
    """As bytes, since NumPy would copy records field by field."""
    parts = [bytes_of(np.ascontiguousarray(array)) for array in arrays]
    return cast(Records[Kind], np.concatenate([np.empty(0, np.uint8), *parts]).view(dtype_of(kind)))


def joined_integers(arrays: Sequence[Integers]) -> Integers:
    return np.concatenate([np.empty(0, np.int64), *arrays])
