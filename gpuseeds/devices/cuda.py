"""A card as one thread's device. Work is queued, and the host waits only for counts and results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, cast
from weakref import WeakValueDictionary

import cupy
import numpy as np
from cupy.cuda import cub, thrust

from gpuseeds.arrays import (
    AnyArray,
    Dtype,
)
from gpuseeds.devices.arguments import Flattener
from gpuseeds.devices.base import Device, Gpu, Item, Tasks, Teams, Tree, arrays_in, map_arrays
from gpuseeds.devices.cards import (
    Card,
    DeviceArray,
    Streams,
    allocate_array,
    on_cards,
    pinned_array,
    translating,
)
from gpuseeds.devices.compilation import Entry
from gpuseeds.errors import OutOfMemoryError
from gpuseeds_kernels.language import TEAMING, Array, Int64, Teaming, takes_order
from gpuseeds_kernels.language.layout import dtype_of
from gpuseeds_kernels.language.primitives import TEAM

BLOCK_THREADS = 128
"""Whole tiles, and few enough that a block fits whatever registers a kernel takes."""
RESIDENT_WARPS = 16
"""For each multiprocessor: enough to hide the latency of scratch memory."""
LEAST_STREAMS, MOST_STREAMS = 2, 4
"""On each card. One stream's short launches and waits leave room for the others' work."""
USUAL_BATCH_BYTES = 256 << 20
"""A generous allowance for one of a job's usual batches. If it is too little, they are halved."""
LARGEST_SCALE = 8
"""Usual batches in one of a GPU's. More would only take host memory."""
MOST_ITEMS = (1 << 31) - 1
"""CUB's scan counts in 32 bits, and so do some kernels' records."""


def _address_of(array: object, dtype: Dtype) -> int:
    if not isinstance(array, DeviceArray) or array.dtype != dtype:
        raise TypeError(f"expected a device array of {dtype}, not {type(array).__name__}")
    return int(array.memory.ptr)


def _opaque(array: DeviceArray) -> Array[Any]:
    """Only a kernel can index it."""
    return cast(Array[Any], array)


def _own(array: Array[object]) -> DeviceArray:
    assert isinstance(array, DeviceArray)
    return array


def _part_of(order: Array[Int64] | None, part: range) -> list[int]:
    """As an array's two words."""
    if order is None:
        return [0, 0]
    return [int(_own(order).memory.ptr) + part.start * _own(order).dtype.itemsize, len(part)]


class CudaDevice(Gpu):
    def __init__(self, streams: Streams) -> None:
        super().__init__()
        card, self._streams = streams.card, streams
        self.name, self.model, self._card = card.name, card.model, card
        self._stream = streams.all[0]  # Of the batch in hand.
        with card.selected():
            # Waiting on this puts the thread to sleep. Waiting on the stream would spin a core.
            self._done = cupy.cuda.Event(block=True, disable_timing=True)
        self._flattener = Flattener(_address_of)
        self._in_transit: list[AnyArray] = []
        self._staged = WeakValueDictionary[int, AnyArray]()
        self.room_for_teams = RESIDENT_WARPS * card.multiprocessors

    def configuration(self) -> bytes:
        return self._card.configuration()

    @cached_property
    def for_checks(self) -> Device:
        return CudaDevice(Streams(self._card, 1))

    @property
    def room_to_keep(self) -> int:
        return self._card.room_to_keep

    @property
    def batch_memory(self) -> int:
        return self._streams.memory_share

    @property
    def batch_scale(self) -> int:
        return max(min(LARGEST_SCALE, self.batch_memory // USUAL_BATCH_BYTES), 1)

    def resident_tiles(self, tile_bytes: int) -> int:
        affordable = self.batch_memory // 4 // tile_bytes
        return max(min(RESIDENT_WARPS * self._card.multiprocessors, affordable), 1)

    def allocate(self, count: int, dtype: Dtype) -> Array[object]:
        with translating(self.name):
            return _opaque(allocate_array(count, dtype))

    def keep(self, tree: Tree) -> Tree:
        copies = self._card.keep(arrays_in(tree))
        return map_arrays(lambda array: copies[id(array)], tree)

    def staging(self, count: int, item: type[Item]) -> Array[Item]:
        try:
            with self._card.selected():
                pinned = pinned_array(count, dtype_of(item))
        except OutOfMemoryError:
            return super().staging(count, item)
        self._staged[id(pinned)] = pinned
        return cast(Array[Item], pinned)

    def upload(self, tree: Tree) -> Tree:
        return map_arrays(self._upload, tree)

    def _upload(self, array: AnyArray) -> DeviceArray:
        copy, pinned = allocate_array(len(array), array.dtype), self._staged.get(id(array))
        if pinned is None:
            pinned = pinned_array(array.nbytes, np.uint8)
            pinned[:] = array.view(np.uint8)
        self._in_transit.append(pinned)
        copy.memory.copy_from_host_async(pinned.ctypes.data, array.nbytes, self._stream)
        return copy

    def download(self, tree: Tree) -> Tree:
        copies = map_arrays(self._download, tree)
        self._wait()
        return copies

    def _download(self, array: DeviceArray) -> AnyArray:
        pinned = pinned_array(array.count, array.dtype)
        self._in_transit.append(pinned)
        array.memory.copy_to_host_async(pinned.ctypes.data, array.nbytes, self._stream)
        return pinned

    def _wait(self) -> None:
        self._done.record(self._stream)
        self._done.synchronize()
        self._in_transit.clear()

    def run(self, kernel: Entry, tasks: Tasks, arguments: tuple[object, ...]) -> None:
        count, heavy, order = tasks if isinstance(tasks, Teams) else Teams(tasks, 0)
        teaming, words = TEAMING.get(kernel), self._flattener.flatten(kernel, arguments)
        heavy = {None: 0, Teaming.ALWAYS: count}.get(teaming, heavy)
        assert order is not None or heavy in (0, count)
        for part, is_in_teams in (range(heavy), True), (range(heavy, count), False):
            numbers = _part_of(order, part) if takes_order(kernel) else []
            if part:
                self._launch(kernel, len(part), is_in_teams, [*numbers, *words])

    def _launch(self, kernel: Entry, tasks: int, is_in_teams: bool, words: list[int]) -> None:
        blocks = tasks if is_in_teams else -(-tasks // BLOCK_THREADS)
        threads = TEAM if is_in_teams else BLOCK_THREADS
        # As NumPy scalars, each is passed in exactly eight bytes.
        parameters = tuple(np.array([tasks, *words], np.int64))
        self._card.function(kernel)((blocks,), (threads,), parameters)

    def accumulate(self, starts: Array[int]) -> int:
        """This and `order` call CUB and Thrust themselves. `cupy.cumsum` and `cupy.argsort` copy
        their arrays with kernels that they compile at first use."""
        array = _own(starts)
        size, view = array.dtype.itemsize, cupy.ndarray((array.count,), array.dtype, array.memory)
        array.memory.memset_async(0, size, self._stream)
        cub.device_scan(view, cub.CUPY_CUB_CUMSUM)
        last = DeviceArray(array.memory + (array.nbytes - size), 1, array.dtype)
        if (total := int(self.download(_opaque(last))[0])) >= MOST_ITEMS:
            raise OutOfMemoryError(f"{self.name} cannot list {total:,} items at once")
        return total

    def order(self, keys: Array[int]) -> Array[int]:
        order = self.empty(len(keys), Int64)
        if len(keys):
            copy = _own(self.join([keys]))  # Thrust sorts the keys too. Its sort is stable.
            thrust.argsort(copy.dtype, _own(order).memory.ptr, copy.memory.ptr, 0, [len(keys)])
        return order

    def join(self, arrays: Sequence[Array[Item]]) -> Array[Item]:
        joined, at = allocate_array(sum(map(len, arrays)), _own(arrays[0]).dtype), 0
        for array in map(_own, filter(len, arrays)):
            (joined.memory + at).copy_from_device_async(array.memory, array.nbytes, self._stream)
            at += array.nbytes
        return _opaque(joined)

    @contextmanager
    def batch(self, needs_all_memory: bool = False) -> Iterator[None]:
        with self._card.shared(needs_all_memory), self._streams.borrowed() as self._stream:
            try:
                yield
            finally:
                self._flattener.forget()
                self._wait()


def _in_use(card: Card) -> Card:
    card.memory()  # It fails if another process has the card to itself.
    return card


def open_queues(numbers: Sequence[int] | None, threads: int) -> list[Gpu]:
    """One for each worker thread, the cards taking turns.

    There are more workers than cores, because those whose batches are on a card sleep.
    """
    cards = on_cards(numbers, _in_use)
    cores = -(-threads // len(cards))
    count = min(max(cores, LEAST_STREAMS), MOST_STREAMS)
    shared = [Streams(card, count) for card in cards]
    return [CudaDevice(streams) for _ in range(cores + count - 1) for streams in shared]
