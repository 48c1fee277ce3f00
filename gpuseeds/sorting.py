"""Sorting of integer keys on the host."""

from typing import Any

import numpy as np


def stable_order(keys: Any) -> Any:
    """NumPy's stable sort of wide keys is slow. Where they fit beside their indices, any will do."""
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
