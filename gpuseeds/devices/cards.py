"""The GPUs of this process, and what the queues on one GPU share: code, kept arrays and memory.

CuPy's current device and current stream belong to the calling thread, so nothing here assumes
them. docs/gpu.md lists the other behaviour of CuPy that this relies on.
"""

import os
import queue
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import cupy
import numpy as np
from numpy.typing import DTypeLike

from gpuseeds.arrays import (
    AnyArray,
    Dtype,
)
from gpuseeds.devices.compilation import CodeStore, Entry, cubin_store, declared_kernels
from gpuseeds.devices.leaving_out import where_possible
from gpuseeds.errors import DeviceError, OutOfMemoryError
from gpuseeds_kernels.compiler.cubins import Cubin

Opened = TypeVar("Opened")

OLDEST_CAPABILITY = 75
NO_MEMORY, OLD_DRIVER, NO_CARD = 2, 35, 100  # The CUDA runtime's status codes.
STAGING_BYTES = 64 << 20
"""An index goes up through a pinned buffer of this size, as pinning all of it could fail."""
KEPT_SHARE = 0.75
"""Of a card's free memory, the most that volumes may take for good. Batches need the rest."""
DRIVER_RELEASE = "/proc/driver/nvidia/version"


@dataclass(frozen=True)
class DeviceArray:
    memory: Any  # CuPy's pointer, which owns the allocation.
    count: int
    dtype: Dtype

    def __len__(self) -> int:
        return self.count

    @property
    def nbytes(self) -> int:
        return self.count * self.dtype.itemsize


def allocate_array(count: int, dtype: Dtype) -> DeviceArray:
    """From the current stream's pool, which hands freed memory to no other stream."""
    return DeviceArray(cupy.cuda.alloc(count * dtype.itemsize), count, dtype)


def pinned_array(count: int, dtype: DTypeLike) -> AnyArray:
    """Host memory for asynchronous copies. It must stay referenced until they have been made."""
    size = max(count * np.dtype(dtype).itemsize, 1)
    return np.frombuffer(cupy.cuda.alloc_pinned_memory(size), dtype, count)


@contextmanager
def translating(name: str) -> Iterator[None]:
    """Turn the errors of CuPy and the libraries under it into ours."""
    try:
        yield
    except (MemoryError, RuntimeError, OSError, cupy.cuda.compiler.CompileException) as error:
        if isinstance(error, MemoryError) or getattr(error, "status", None) == NO_MEMORY:
            raise OutOfMemoryError(f"{name} is out of memory") from None
        raise DeviceError(f"{name} failed: {' '.join(str(error).split())}") from None


def count_cards() -> int:
    """Those that `CUDA_VISIBLE_DEVICES` leaves. It is an error if there is none."""
    runtime = cupy.cuda.runtime
    try:
        count, status = int(runtime.getDeviceCount()), NO_CARD
    except runtime.CUDARuntimeError as error:
        count, status = 0, error.status
        if status not in (OLD_DRIVER, NO_CARD):
            raise DeviceError(f"the NVIDIA driver failed: {error}") from None
    if count:
        return count
    if status == NO_CARD:
        visible = os.environ.get("CUDA_VISIBLE_DEVICES")
        hint = "" if visible is None else f" (CUDA_VISIBLE_DEVICES is {visible!r})"
        raise DeviceError(f"the driver finds no card{hint}")
    if version := runtime.driverGetVersion():
        raise DeviceError(
            f"the NVIDIA driver is for CUDA {version // 1000}, which is older than this CuPy; "
            "update it, or install the extra for that version"
        )
    raise DeviceError("the NVIDIA driver is missing")


class Card:
    def __init__(self, number: int) -> None:
        self.number, self.name = number, f"cuda:{number}"
        with translating(self.name):
            properties = cupy.cuda.runtime.getDeviceProperties(number)
        self.model: str = properties["name"].decode()
        self.multiprocessors: int = properties["multiProcessorCount"]
        self.capability: int = 10 * properties["major"] + properties["minor"]
        if self.capability < OLDEST_CAPABILITY:
            raise DeviceError(
                f"{self.name} ({self.model}) is sm_{self.capability}, "
                f"and the kernels need a card of sm_{OLDEST_CAPABILITY} or later"
            )
        self._functions: dict[Entry, Any] = {}
        self._kept: dict[int, DeviceArray] = {}
        self._loading = threading.Lock()
        self._turnstile, self._vacancy, self._users = threading.Lock(), threading.Condition(), 0

    @contextmanager
    def selected(self) -> Iterator[None]:
        """Make it this thread's card.

        Leaving CuPy's own context selects the earlier card again, by default card 0, and that makes
        a context there. So a thread goes back only to a card that it was using.
        """
        with translating(self.name):
            device = cupy.cuda.Device(self.number)
            if not cupy.cuda.driver.ctxGetCurrent():
                device.use()
            with device:
                yield

    def configuration(self) -> bytes:
        release = b""  # The runtime knows only which version of CUDA the driver is for.
        with suppress(OSError):
            release = Path(DRIVER_RELEASE).read_bytes()
        versions = self.model, cupy.__version__, cupy.cuda.runtime.driverGetVersion()
        images = sorted(cubin.image for cubin in self._store.get_all(declared_kernels()))
        return b"".join([repr(versions).encode(), release, *images])

    @cached_property
    def room_to_keep(self) -> int:
        with self._loading:
            kept = sum(each.nbytes for each in list(self._kept.values()))
            return int(KEPT_SHARE * (self.memory()[0] + kept))

    @property
    def _store(self) -> CodeStore[Cubin]:
        return cubin_store(f"sm_{self.capability}")

    def memory(self) -> tuple[int, int]:
        """The bytes that are free, in CuPy's pool or outside it, and all of them."""
        with self.selected():
            free, total = cupy.cuda.runtime.memGetInfo()
            return free + cupy.get_default_memory_pool().free_bytes(), total

    def function(self, kernel: Entry) -> Any:
        """This card must be current."""
        with self._loading:
            if kernel not in self._functions:
                code = self._store.get(kernel)
                suffix = ".cubin" if code.is_assembled else ".ptx"
                with tempfile.NamedTemporaryFile(suffix=suffix) as file:
                    file.write(code.image)
                    file.flush()
                    module = cupy.RawModule(path=file.name)
                    self._functions[kernel] = module.get_function(kernel.__name__)
            return self._functions[kernel]

    def keep(self, arrays: Sequence[AnyArray]) -> dict[int, DeviceArray]:
        """Copies of host arrays, by their `id`, that last as long as those do.

        They are complete on return, so that any stream may use them.
        """
        with self._loading:
            missing = {id(array): array for array in arrays if id(array) not in self._kept}
            if missing:
                for key, copy in self._copy(missing).items():
                    self._kept[key] = copy
                    weakref.finalize(missing[key], self._kept.pop, key).atexit = False
            return self._kept

    @cached_property
    def _copying(self) -> Any:
        """The stream for kept arrays."""
        return cupy.cuda.Stream(non_blocking=True)

    def _copy(self, arrays: dict[int, AnyArray]) -> dict[int, DeviceArray]:
        needed, (free, _) = sum(array.nbytes for array in arrays.values()), self.memory()
        try:
            with self.selected(), self._copying:
                staging = pinned_array(min(needed, STAGING_BYTES), np.uint8)
                return {
                    key: _staged_copy(each, staging, self._copying) for key, each in arrays.items()
                }
        except OutOfMemoryError:
            raise DeviceError(
                f"the index needs {needed / 1e6:,.1f} MB, "
                f"and {self.name} has {free / 1e6:,.1f} MB free; --device cpu needs no card"
            ) from None

    @contextmanager
    def shared(self, is_alone: bool) -> Iterator[None]:
        """A queue's turn on the card, beside the others or with all of its memory."""
        with self._turnstile:
            with self._vacancy:
                self._vacancy.wait_for(lambda: not (is_alone and self._users))
                self._users += not is_alone
            if is_alone:
                yield
                return
        try:
            yield
        finally:
            with self._vacancy:
                self._users -= 1
                self._vacancy.notify_all()


class Streams:
    """The few streams of one job on one card. Its threads take turns on them, a batch at a time.

    CuPy pools memory by stream, so fewer streams leave each room for larger batches.
    """

    def __init__(self, card: Card, count: int) -> None:
        self.card, self.count = card, count
        with card.selected():
            self.all = [cupy.cuda.Stream(non_blocking=True) for _ in range(count)]
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for stream in self.all:
            self._idle.put(stream)

    @cached_property
    def memory_share(self) -> int:
        """Of each. It is read at first use, which is after the index has gone up."""
        return max(self.card.memory()[0] // self.count, 1)

    @contextmanager
    def borrowed(self) -> Iterator[Any]:
        stream = self._idle.get()
        try:
            with self.card.selected(), stream:
                yield stream
        finally:
            self._idle.put(stream)


def _staged_copy(array: AnyArray, staging: AnyArray, stream: Any) -> DeviceArray:
    copy, content = allocate_array(len(array), array.dtype), array.view(np.uint8)
    for at in range(0, len(content), max(len(staging), 1)):
        part = content[at : at + len(staging)]
        staging[: len(part)] = part
        (copy.memory + at).copy_from_host_async(staging.ctypes.data, len(part), stream)
        stream.synchronize()
    return copy


card = cache(Card)


def on_cards(numbers: Sequence[int] | None, open_one: Callable[[Card], Opened]) -> list[Opened]:
    """Something from each of the named cards, or else from each visible one that can be used.

    This by itself makes no context on any.
    """
    count = count_cards()
    for number in numbers or ():
        if number >= count:
            raise DeviceError(f"there is no card {number}: {count} can be seen, numbered from 0")
    return where_possible(lambda each: open_one(card(each)), numbers or range(count), bool(numbers))
