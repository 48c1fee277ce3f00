"""A strict stand-in for the part of CuPy that the CUDA device uses. Kernels run as CUDA IR."""

import contextlib
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import cupy
import numpy as np

from gpuseeds.devices import cards as cards_module
from gpuseeds.devices import compilation, selection
from gpuseeds.devices import cuda as cuda_module
from gpuseeds_kernels.layout import Group, parameters_of
from tests.cuda import code
from tests.cuda.hardware import Hardware, Queue, require
from tests.cuda.signatures import mirrors

hardware = None


class Owner:
    pass


class MemoryPointer:
    __slots__ = ("_owner", "ptr")

    def __init__(self, owner, ptr):
        self._owner, self.ptr = owner, ptr

    def __add__(self, offset):
        require(type(offset) is int, "an offset must be an int")
        return MemoryPointer(self._owner, self.ptr + offset)

    def _fill(self, size, stream, source, *others):
        if size:
            allocation, data = hardware.find(self.ptr, size)
            stream.queue.put(lambda: np.copyto(data, source()), allocation, *others)

    @mirrors("cuda.MemoryPointer.copy_from_host_async")
    def copy_from_host_async(self, mem, size, stream):
        hardware.counts["bytes up"] += size
        self._fill(size, stream, hardware.pinned_bytes(mem, size))

    @mirrors("cuda.MemoryPointer.copy_from_device_async")
    def copy_from_device_async(self, src, size, stream):
        allocation, data = hardware.find(src.ptr, size)
        self._fill(size, stream, lambda: data, allocation)

    @mirrors("cuda.MemoryPointer.memset_async")
    def memset_async(self, value, size, stream):
        self._fill(size, stream, lambda: np.uint8(value))

    @mirrors("cuda.MemoryPointer.copy_to_host_async")
    def copy_to_host_async(self, mem, size, stream):
        hardware.counts["bytes down"] += size
        if size:
            allocation, data = hardware.find(self.ptr, size)
            target = hardware.pinned_bytes(mem, size)
            stream.queue.put(lambda: np.copyto(target(), data), allocation)


@mirrors("cuda.alloc")
def alloc(size):
    require(type(size) is int and size >= 0, "a size must be an int")
    return MemoryPointer(owner := Owner(), hardware.allocate(size, owner) if size else 0)


@mirrors("cuda.alloc_pinned_memory")
def alloc_pinned_memory(size):
    return hardware.pin(size)


class Array:
    """It has no way to give the host its items."""

    __slots__ = ("data", "dtype", "size")

    @mirrors("ndarray")
    def __init__(self, shape, dtype, memptr):
        require(np.dtype(dtype).kind in "iu", "CuPy has no arrays of records")
        (self.size,), self.dtype, self.data = shape, np.dtype(dtype), memptr


def _items(array):
    allocation, data = hardware.find(array.data.ptr, array.size * array.dtype.itemsize)
    return allocation, data.view(array.dtype)


@mirrors("cumsum")
def cumsum(a, out):
    (source, items), (target, sums) = _items(a), _items(out)
    hardware.queue.put(lambda: np.copyto(sums, items.cumsum(dtype=sums.dtype)), source, target)
    return out


@mirrors("argsort")
def argsort(a):
    out = Array((a.size,), np.intp, alloc(8 * a.size))
    (source, items), (target, order) = _items(a), _items(out)
    hardware.queue.put(lambda: np.copyto(order, items.argsort(kind="stable")), source, target)
    return out


class Device:
    @mirrors("cuda.Device")
    def __init__(self, device):
        require(0 <= device < hardware.cards, "there is no such card")
        self._card = device

    def __enter__(self):
        self._before, hardware.current.card = hardware.current.card, self._card

    def __exit__(self, *_):
        hardware.current.card = self._before


class Stream:
    @mirrors("cuda.Stream")
    def __init__(self, non_blocking):
        require(non_blocking, "a blocking stream waits for the default one")
        self.queue, self._before = Queue(hardware, hardware.current.card), []
        hardware.counts[f"streams on {self.queue.card}"] += 1

    def __enter__(self):
        require(self.queue.card == hardware.current.card, "a stream was entered from another card")
        self._before.append(hardware.current.queues.get(self.queue.card))
        hardware.current.queues[self.queue.card] = self.queue

    def __exit__(self, *_):
        hardware.current.queues[self.queue.card] = self._before.pop()

    @mirrors("cuda.Stream.synchronize")
    def synchronize(self):
        self.queue.wait(self.queue.queued)


class Event:
    @mirrors("cuda.Event")
    def __init__(self, block=False, disable_timing=False):
        self._card, self.is_timed, self.queue = hardware.current.card, not disable_timing, None

    @mirrors("cuda.Event.record")
    def record(self, stream):
        require(stream.queue.card == self._card, "an event was recorded on another card")
        self.queue, self.place = stream.queue, stream.queue.queued

    @mirrors("cuda.Event.synchronize")
    def synchronize(self):
        self.queue.wait(self.place)


@mirrors("cuda.get_elapsed_time")
def get_elapsed_time(start_event, end_event):
    for event in (start_event, end_event):
        require(event.is_timed and event.queue.done >= event.place, "an event is not ready")
    return float(end_event.place - start_event.place)


def _item_sizes(layouts):
    """For each word: the size of the items that it points to, or None."""
    for layout in layouts:
        if isinstance(layout, Group):
            yield from _item_sizes(layout.fields)
        else:
            yield from [None] if layout is None else [layout.itemsize, None]


class RawKernel:
    def __init__(self, kernel):
        self._kernel, self._card = kernel, hardware.current.card
        self._sizes = [None, *_item_sizes(parameters_of(kernel))]
        self._parameters = code.parameter_sizes(code.compiled(kernel)[0])

    @mirrors("RawKernel.__call__")
    def __call__(self, grid, block, args):
        require(self._card == hardware.current.card, "a kernel was loaded for another card")
        require(
            type(args) is tuple and [each.nbytes for each in args] == self._parameters,
            "the arguments do not fit the cubin",
        )
        (blocks,), (threads,), words, used = grid, block, np.array(args), []
        require(0 < blocks < 1 << 31 and 0 < threads <= 1024, "a launch has an impossible shape")
        for i, size in enumerate(self._sizes):
            if size and words[i + 1]:
                allocation, data = hardware.find(int(words[i]), size * int(words[i + 1]))
                words[i] = data.ctypes.data
                used.append(allocation)
        hardware.counts["launches"] += 1
        hardware.counts[f"launches on {self._card}"] += 1
        is_doomed = hardware.counts["launches"] == hardware.fails_at_launch

        def run():
            hardware.has_failed |= is_doomed
            code.host_function(self._kernel)(blocks, threads, words.ctypes.data)
            for allocation in used:
                allocation.check_guards(self._kernel.__name__)

        hardware.queue.put(run, *used)


class RawModule:
    @mirrors("RawModule")
    def __init__(self, *, path):
        self._path = path

    @mirrors("RawModule.get_function")
    def get_function(self, name):
        [kernel] = [each for each in compilation.declared_kernels() if each.__name__ == name]
        require(
            Path(self._path).read_bytes() == code.compiled(kernel)[0].image, "the cubin differs"
        )
        return RawKernel(kernel)


@mirrors("cuda.runtime.getDeviceCount")
def count_cards():
    if not hardware.cards:
        raise cupy.cuda.runtime.CUDARuntimeError(cards_module.NO_CARD)
    return hardware.cards


@mirrors("cuda.runtime.getDeviceProperties")
def properties(device):
    return {"name": b"stand-in", "multiProcessorCount": 1, "major": 8, "minor": 0}


@mirrors("cuda.runtime.memGetInfo")
def memory_info():
    return hardware.capacity - hardware.used[hardware.current.card], hardware.capacity


@mirrors("get_default_memory_pool")
def memory_pool():
    return SimpleNamespace(
        free_bytes=mirrors("cuda.MemoryPool.free_bytes")(lambda self=None: 0).__get__(Owner())
    )


RUNTIME = SimpleNamespace(
    CUDARuntimeError=cupy.cuda.runtime.CUDARuntimeError,
    getDeviceCount=count_cards,
    getDeviceProperties=properties,
    memGetInfo=memory_info,
)
CUDA = SimpleNamespace(
    compiler=cupy.cuda.compiler,
    runtime=RUNTIME,
    **{
        each.__name__: each
        for each in (alloc, alloc_pinned_memory, Device, Event, Stream, get_elapsed_time)
    },
)
CUPY = SimpleNamespace(
    cuda=CUDA,
    ndarray=Array,
    cumsum=cumsum,
    argsort=argsort,
    RawModule=RawModule,
    get_default_memory_pool=memory_pool,
)


@contextlib.contextmanager
def installed(cards, capacity=2 << 30):
    global hardware
    hardware = Hardware(cards, capacity)
    cards_module.card.cache_clear()
    with (
        mock.patch.object(cards_module, "cupy", CUPY),
        mock.patch.object(cuda_module, "cupy", CUPY),
        mock.patch.object(cards_module, "cubin_store", code.Cubins),
        mock.patch.object(selection, "DRIVER_FILES", ["/"]),
    ):
        try:
            yield hardware
        finally:
            cards_module.card.cache_clear()
    require(not hardware.complaints, hardware.complaints)
