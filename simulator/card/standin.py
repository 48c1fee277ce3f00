"""A strict stand-in for the part of CuPy that the CUDA device uses."""

import contextlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import cupy
import numpy as np
from cupy.cuda import cub

from gpuseeds.devices import cards as cards_module
from gpuseeds.devices import cuda as cuda_module
from gpuseeds.devices import selection
from simulator.card.code import Code, code_of
from simulator.card.hardware import Allocation, Hardware, Queue
from simulator.card.signatures import mirrors
from simulator.errors import require
from simulator.ptx.launching import Launch

DEVICES_UNAVAILABLE = 46

hardware: Hardware


class Owner:
    pass


class MemoryPointer:
    __slots__ = ("_owner", "ptr")

    def __init__(self, owner: Owner | None, ptr: int) -> None:
        self._owner, self.ptr = owner, ptr

    def __add__(self, offset: int) -> "MemoryPointer":
        require(type(offset) is int, "an offset must be an int")
        return MemoryPointer(self._owner, self.ptr + offset)

    def _fill(
        self, size: int, stream: "Stream", source: Callable[[], Any], *others: Allocation
    ) -> None:
        if size:
            allocation, data = hardware.find(self.ptr, size)
            stream.queue.put(lambda: np.copyto(data, source()), allocation, *others)

    @mirrors("cuda.MemoryPointer.copy_from_host_async")
    def copy_from_host_async(self, mem: int, size: int, stream: "Stream") -> None:
        hardware.counts["bytes up"] += size
        self._fill(size, stream, hardware.pinned_bytes(mem, size))

    @mirrors("cuda.MemoryPointer.copy_from_device_async")
    def copy_from_device_async(self, src: "MemoryPointer", size: int, stream: "Stream") -> None:
        allocation, data = hardware.find(src.ptr, size)
        self._fill(size, stream, lambda: data, allocation)

    @mirrors("cuda.MemoryPointer.memset_async")
    def memset_async(self, value: int, size: int, stream: "Stream") -> None:
        self._fill(size, stream, lambda: np.uint8(value))

    @mirrors("cuda.MemoryPointer.copy_to_host_async")
    def copy_to_host_async(self, mem: int, size: int, stream: "Stream") -> None:
        hardware.counts["bytes down"] += size
        if size:
            allocation, data = hardware.find(self.ptr, size)
            target = hardware.pinned_bytes(mem, size)
            stream.queue.put(lambda: np.copyto(target(), data), allocation)


@mirrors("cuda.alloc")
def alloc(size: int) -> MemoryPointer:
    require(type(size) is int and size >= 0, "a size must be an int")
    return MemoryPointer(owner := Owner(), hardware.allocate(size, owner) if size else 0)


@mirrors("cuda.alloc_pinned_memory")
def alloc_pinned_memory(size: int) -> object:
    return hardware.pin(size)


class Array:
    """It has no way to give the host its items."""

    __slots__ = ("data", "dtype", "size")

    @mirrors("ndarray")
    def __init__(self, shape: tuple[int], dtype: Any, memptr: MemoryPointer) -> None:
        require(np.dtype(dtype).kind in "iu", "CuPy has no arrays of records")
        (self.size,), self.dtype, self.data = shape, np.dtype(dtype), memptr


def _items(array: Array) -> tuple[Allocation, Any]:
    allocation, data = hardware.find(array.data.ptr, array.size * array.dtype.itemsize)
    return allocation, data.view(array.dtype)


@mirrors("cuda.cub.device_scan")
def device_scan(x: Array, op: int) -> Array:
    require(op == cub.CUPY_CUB_CUMSUM, "only sums are known")
    allocation, items = _items(x)
    hardware.queue.put(lambda: np.copyto(items, items.cumsum(dtype=items.dtype)), allocation)
    return x


@mirrors("cuda.thrust.argsort")
def argsort(dtype: Any, idx_start: int, data_start: int, keys_start: int, shape: list[int]) -> None:
    require(len(shape) == 1 and not keys_start, "only one row is known")
    source, keys = _items(Array((shape[0],), dtype, MemoryPointer(None, data_start)))
    target, order = _items(Array((shape[0],), np.intp, MemoryPointer(None, idx_start)))

    def run() -> None:
        order[:] = keys.argsort(kind="stable")
        keys.sort()

    hardware.queue.put(run, source, target)


def _select(card: int) -> None:
    """Since CUDA 12, merely selecting a card makes a context on it, which holds memory."""
    if card in hardware.taken:
        raise cupy.cuda.runtime.CUDARuntimeError(DEVICES_UNAVAILABLE)
    hardware.current.card, hardware.current.has_context = card, True
    hardware.contexts.add(card)


@mirrors("cuda.driver.ctxGetCurrent")
def current_context() -> int:
    return hardware.current.has_context


class Device:
    @mirrors("cuda.Device")
    def __init__(self, device: int) -> None:
        require(0 <= device < hardware.cards, "there is no such card")
        self._card = device

    @mirrors("cuda.Device.use")
    def use(self) -> None:
        _select(self._card)

    def __enter__(self) -> None:
        self._before = hardware.current.card
        _select(self._card)

    def __exit__(self, *_: object) -> None:
        _select(self._before)


class Stream:
    @mirrors("cuda.Stream")
    def __init__(self, non_blocking: bool) -> None:
        require(non_blocking, "a blocking stream waits for the default one")
        self.queue = Queue(hardware, hardware.current.card)
        self._before: list[Queue | None] = []
        hardware.counts[f"streams on {self.queue.card}"] += 1

    def __enter__(self) -> None:
        require(self.queue.card == hardware.current.card, "a stream was entered from another card")
        self._before.append(hardware.current.queues.get(self.queue.card))
        hardware.current.queues[self.queue.card] = self.queue

    def __exit__(self, *_: object) -> None:
        hardware.current.queues[self.queue.card] = self._before.pop()

    @mirrors("cuda.Stream.synchronize")
    def synchronize(self) -> None:
        self.queue.wait(self.queue.queued)


class Event:
    @mirrors("cuda.Event")
    def __init__(self, block: bool = False, disable_timing: bool = False) -> None:
        require(block and disable_timing, "an event would spin a core, or take the time")
        self._card = hardware.current.card

    @mirrors("cuda.Event.record")
    def record(self, stream: Stream) -> None:
        require(stream.queue.card == self._card, "an event was recorded on another card")
        self.queue, self.place = stream.queue, stream.queue.queued

    @mirrors("cuda.Event.synchronize")
    def synchronize(self) -> None:
        self.queue.wait(self.place)


class RawKernel:
    def __init__(self, code: Code) -> None:
        self._code, self._card = code, hardware.current.card

    @mirrors("RawKernel.__call__")
    def __call__(self, grid: tuple[int], block: tuple[int], args: tuple[np.int64, ...]) -> None:
        (cubin, program, item_sizes), queue = self._code, hardware.queue
        require(self._card == hardware.current.card, "a kernel was loaded for another card")
        are_words = type(args) is tuple and all(each.nbytes == 8 for each in args)
        require(are_words and len(args) == len(item_sizes), "the arguments do not fit the cubin")
        (blocks,), (threads,), words = grid, block, list(map(int, args))
        require(0 < blocks < 1 << 31 and 0 < threads <= 1024, "a launch has an impossible shape")
        found = {
            words[i]: hardware.find(words[i], size * words[i + 1])
            for i, size in enumerate(item_sizes)
            if size and words[i + 1]
        }
        launch = Launch(blocks, threads, words, {at: data for at, (_, data) in found.items()})
        hardware.counts.update(["launches", f"launches on {self._card}"])
        is_doomed = hardware.counts["launches"] == hardware.fails_at_launch

        def run() -> None:
            hardware.has_failed |= is_doomed
            counts = hardware.processor.run(program, cubin.registers, launch)
            queue.launches.append((program.name, counts))

        queue.put(run, *(allocation for allocation, _ in found.values()))


class RawModule:
    @mirrors("RawModule")
    def __init__(self, *, path: str) -> None:
        self._path = path

    @mirrors("RawModule.get_function")
    def get_function(self, name: str) -> RawKernel:
        code, path = code_of(name), Path(self._path)
        if path.suffix == ".ptx":
            require(path.read_text() == code.cubin.ptx, "the PTX differs")
            hardware.counts["assembled by the driver"] += 1
        else:
            require(path.read_bytes() == code.cubin.image, "the cubin differs")
        return RawKernel(code)


@mirrors("cuda.runtime.getDeviceCount")
def count_cards() -> int:
    if not hardware.cards:
        raise cupy.cuda.runtime.CUDARuntimeError(cards_module.NO_CARD)
    return hardware.cards


@mirrors("cuda.runtime.getDeviceProperties")
def properties(device: int) -> dict[str, Any]:
    major, minor = divmod(hardware.capabilities[device], 10)
    sizes = {"multiProcessorCount": hardware.multiprocessors, "major": major, "minor": minor}
    return {"name": hardware.model.encode(), **sizes}


@mirrors("cuda.runtime.driverGetVersion")
def driver_version() -> int:
    return hardware.driver


@mirrors("cuda.runtime.memGetInfo")
def memory_info() -> tuple[int, int]:
    return hardware.capacity - hardware.used[hardware.current.card], hardware.capacity


class MemoryPool:
    @mirrors("cuda.MemoryPool.free_bytes")
    def free_bytes(self) -> int:
        return 0


@mirrors("get_default_memory_pool")
def memory_pool() -> MemoryPool:
    return MemoryPool()


RUNTIME = SimpleNamespace(
    CUDARuntimeError=cupy.cuda.runtime.CUDARuntimeError,
    driverGetVersion=driver_version,
    getDeviceCount=count_cards,
    getDeviceProperties=properties,
    memGetInfo=memory_info,
)
CUDA = SimpleNamespace(
    compiler=cupy.cuda.compiler,
    driver=SimpleNamespace(ctxGetCurrent=current_context),
    runtime=RUNTIME,
    alloc=alloc,
    alloc_pinned_memory=alloc_pinned_memory,
    Device=Device,
    Event=Event,
    Stream=Stream,
)
CUB = SimpleNamespace(device_scan=device_scan, CUPY_CUB_CUMSUM=cub.CUPY_CUB_CUMSUM)
CUPY = SimpleNamespace(
    __version__=cupy.__version__,
    cuda=CUDA,
    ndarray=Array,
    RawModule=RawModule,
    get_default_memory_pool=memory_pool,
)


class MarkedDevice(cuda_module.CudaDevice):
    """The product's own, but that its queue for checks can be told from the job's."""

    @cached_property
    def for_checks(self) -> Any:
        device: Any = super().for_checks
        device._stream.queue.is_for_checks = True
        return device


@contextlib.contextmanager
def installed(cards: int, capacity: int = 2 << 30, multiprocessors: int = 1) -> Iterator[Hardware]:
    global hardware
    hardware = Hardware(cards, capacity, multiprocessors)
    cards_module.card.cache_clear()
    with (
        mock.patch.object(cards_module, "cupy", CUPY),
        mock.patch.object(cuda_module, "cupy", CUPY),
        mock.patch.object(cuda_module, "cub", CUB),
        mock.patch.object(cuda_module, "thrust", SimpleNamespace(argsort=argsort)),
        mock.patch.object(cuda_module, "CudaDevice", MarkedDevice),
        mock.patch.object(selection, "DRIVER_FILES", ["/"]),
    ):
        try:
            yield hardware
        finally:
            cards_module.card.cache_clear()
    require(not hardware.complaints, hardware.complaints)
