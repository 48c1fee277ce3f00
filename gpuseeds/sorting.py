"""Sorts and joins arrays on the host."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuseeds_kernels.layout import dtype_of


def stable_order(keys: Any) -> Any:
    """NumPy's stable sort of wide keys is slow. If they fit beside their indices, any will do."""
    bits = len(keys).bit_length()
    if keys.itemsize <= 2 or not bits or (int(keys.max()) - int(keys.min())) >> 63 - bits:
        return keys.argsort(kind="stable")
    packed = (keys.astype(np.int64) - keys.min()) << bits | np.arange(len(keys))
    packed.sort()
    return packed & (1 << bits) - 1


def order_by(*keys: Any) -> Any:
    """The indices that sort by the first array of keys, then by the next, and so on."""
    order = stable_order(keys[-1])
    for key in reversed(keys[:-1]):
        order = order[stable_order(key[order])]
    return order


def joined(arrays: Sequence[Any], item: Any) -> Any:
    """Arrays of a NumPy or kernel type as one. NumPy would copy records field by field."""
    dtype = np.dtype(item) if item is np.int64 else dtype_of(item)
    parts = [np.ascontiguousarray(array, dtype).view(np.uint8) for array in arrays]
    return np.concatenate([np.empty(0, np.uint8), *parts]).view(dtype)
