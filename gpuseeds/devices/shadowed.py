"""A GPU whose every launch, sum and sort is done again on the CPU, from the same memory."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from gpuseeds.arrays import (
    Dtype,
)
from gpuseeds.devices.base import Device, Item, Tasks, Tree, arrays_in, map_arrays
from gpuseeds.devices.compilation import Entry
from gpuseeds.devices.cpu import CpuDevice
from gpuseeds.errors import SelfCheckError
from gpuseeds_kernels.language import APPROXIMATE, Array
from gpuseeds_kernels.language.layout import dtype_of


def _same(ours: object, theirs: object) -> bool:
    """Field by field, since the padding in a record is garbage."""
    return bool(np.array_equal(np.asarray(ours), np.asarray(theirs)))


class ShadowedDevice(Device):
    """It notices a stage that goes wrong even if a later one would hide that."""

    room_for_teams = 4
    """Few, so that a small job has tasks both with and without teams."""

    def __init__(self, gpu: Device) -> None:
        super().__init__()
        self.name, self.hides_latency = gpu.name, gpu.hides_latency
        self._gpu, self._cpu = gpu, CpuDevice()
        self._on_host: dict[int, tuple[object, object]] = {}
        """By `id`: kept arrays and scratch, each with what the CPU uses in its place."""

    def _expect(self, is_same: bool, what: str) -> None:
        if not is_same:
            raise SelfCheckError(self.name, what)

    def allocate(self, count: int, dtype: Dtype) -> Array[object]:
        return self._gpu.allocate(count, dtype)

    def scratch(self, count: int, item: type[Item]) -> Array[Item]:
        array = self.empty(count, item)
        self._on_host[id(array)] = array, np.empty(count, dtype_of(item))
        return array

    def keep(self, tree: Tree) -> Tree:
        kept = self._gpu.keep(tree)
        for array, original in zip(arrays_in(kept), arrays_in(tree), strict=True):
            self._on_host[id(array)] = array, original
        return kept

    def upload(self, tree: Tree) -> Tree:
        return self._gpu.upload(tree)

    def download(self, tree: Tree) -> Tree:
        return self._gpu.download(tree)

    def run(self, kernel: Entry, tasks: Tasks, arguments: tuple[object, ...]) -> None:
        arrays = {id(each): each for each in arrays_in(arguments) if id(each) not in self._on_host}
        copies = dict(zip(arrays, self.download(tuple(arrays.values())), strict=True))

        def on_host(array: object) -> object:
            return copies[id(array)] if id(array) in copies else self._on_host[id(array)][1]

        self._cpu.run(kernel, tasks, map_arrays(on_host, arguments))
        self._gpu.run(kernel, tasks, arguments)
        is_same = all(map(_same, self.download(tuple(arrays.values())), copies.values()))
        self._expect(is_same or kernel in APPROXIMATE, f"the results of {kernel.__name__}")

    def accumulate(self, starts: Array[int]) -> int:
        expected = self.download(starts)
        total = self._gpu.accumulate(starts)
        is_same = total == self._cpu.accumulate(expected) and _same(self.download(starts), expected)
        self._expect(is_same, "its sums")
        return total

    def order(self, keys: Array[int]) -> Array[int]:
        order = self._gpu.order(keys)
        self._expect(_same(self.download(order), self._cpu.order(self.download(keys))), "its sorts")
        return order

    def join(self, arrays: Sequence[Array[Item]]) -> Array[Item]:
        return self._gpu.join(arrays)

    def resident_tiles(self, tile_bytes: int) -> int:
        """Few, so that workers take task after task, as they do in a large job."""
        return 2

    def batch(self, needs_all_memory: bool = False) -> AbstractContextManager[None]:
        self._on_host.clear()
        return self._gpu.batch(needs_all_memory)
