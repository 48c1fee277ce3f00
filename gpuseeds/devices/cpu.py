"""The CPU as a device: a kernel runs at once, on the calling thread."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from gpuseeds.devices import host
from gpuseeds.devices.arguments import Flattener
from gpuseeds.devices.base import Device, Tree
from gpuseeds.errors import OutOfMemoryError

LINE_BYTES = 64
LARGEST_ARRAY = 64 << 20
"""A batch that is all repeats gets split rather than allowed to take gigabytes."""


class CpuDevice(Device):
    name = "cpu"

    def __init__(self) -> None:
        super().__init__()
        self._flattener, self._is_thrifty = Flattener(host.address_of), True

    def allocate(self, count: int, dtype: np.dtype[Any]) -> Any:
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

    def launch(self, kernel: Callable[..., None], tasks: int, /, *args: Any, **kwargs: Any) -> None:
        if tasks:
            host.run(kernel, tasks, self._flattener.flatten(kernel, args))

    def accumulate(self, starts: Any) -> int:
        starts[0] = 0
        return int(np.add.accumulate(starts, out=starts)[-1])

    def order(self, keys: Any) -> Any:
        return keys.argsort(kind="stable")

    def join(self, arrays: Sequence[Any]) -> Any:
        # NumPy would copy records field by field.
        return np.concatenate([array.view(np.uint8) for array in arrays]).view(arrays[0].dtype)

    def resident_tiles(self, tile_bytes: int) -> int:
        return 1

    @contextmanager
    def batch(self, needs_all_memory: bool = False) -> Iterator[None]:
        self._is_thrifty = not needs_all_memory
        try:
            yield
        finally:
            self._flattener.forget()
