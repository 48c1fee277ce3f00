"""The CPU as a device: a kernel runs at once, on the calling thread."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import cast

import numpy as np

from gpuseeds.arrays import (
    AnyArray,
    Dtype,
    Integers,
    as_integers,
    bytes_of,
)
from gpuseeds.devices import host
from gpuseeds.devices.arguments import Flattener
from gpuseeds.devices.base import Device, Item, Tasks, Tree, count_of
from gpuseeds.devices.compilation import Entry
from gpuseeds.errors import OutOfMemoryError
from gpuseeds_kernels.language import Array
from gpuseeds_kernels.language.sums import sum_lengths

LINE_BYTES = 64
LARGEST_ARRAY = 64 << 20
"""A batch that is all repeats gets split rather than allowed to take gigabytes."""


class CpuDevice(Device):
    name = "cpu"

    def __init__(self) -> None:
        super().__init__()
        self._flattener, self._is_thrifty = Flattener(host.address_of), True

    def allocate(self, count: int, dtype: Dtype) -> AnyArray:
        if self._is_thrifty and count * dtype.itemsize > LARGEST_ARRAY:
            raise OutOfMemoryError(f"an array of {count * dtype.itemsize:,} bytes is too large")
        if dtype != np.int16:
            return np.empty(count, dtype)
        # These hold lanes. A vector that straddled two cache lines would cost double.
        spare = np.empty(count + LINE_BYTES // 2, dtype)
        return spare[-spare.ctypes.data % LINE_BYTES // 2 :][:count]

    def keep(self, tree: Tree) -> Tree:
        return tree

    def upload(self, tree: Tree) -> Tree:
        return tree

    def download(self, tree: Tree) -> Tree:
        return tree

    def run(self, kernel: Entry, tasks: Tasks, arguments: tuple[object, ...]) -> None:
        if count := count_of(tasks):
            host.run(kernel, count, self._flattener.flatten(kernel, arguments))

    def accumulate(self, starts: Array[int]) -> int:
        return host.run(sum_lengths, 1, self._flattener.flatten(sum_lengths, [starts]))

    def order(self, keys: Array[int]) -> Integers:
        return as_integers(keys).argsort(kind="stable")

    def join(self, arrays: Sequence[Array[Item]]) -> Array[Item]:
        # NumPy would copy records field by field.
        whole = np.concatenate(list(map(bytes_of, arrays)))
        return cast(Array[Item], whole.view(np.asarray(arrays[0]).dtype))

    def resident_tiles(self, tile_bytes: int) -> int:
        return 1

    @contextmanager
    def batch(self, needs_all_memory: bool = False) -> Iterator[None]:
        self._is_thrifty = not needs_all_memory
        try:
            yield
        finally:
            self._flattener.forget()
