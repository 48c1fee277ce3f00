"""The memory and the streams of imaginary GPUs. Whatever a real one might get wrong is an error."""

import ctypes
import itertools
import threading
import weakref
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from typing import TypeAlias

import cupy
import numpy as np
from numpy.typing import NDArray

from simulator.errors import require
from simulator.ptx.accesses import PADDING
from simulator.ptx.launching import Counts, Processor

Bytes: TypeAlias = NDArray[np.uint8]

FIRST_ADDRESS, SPACING = 1 << 62, 1 << 36
"""No process can read here, and no stray index leads from one allocation into another."""
GARBAGE = np.random.default_rng(0).integers(0, 256, 1 << 22, np.uint8)
"""Beyond this, an allocation is left as the system gives it, which takes no memory until used."""
ILLEGAL_ADDRESS = 700


def spoil(data: Bytes) -> None:
    data[: len(GARBAGE)] = GARBAGE[: len(data)]


class Allocation:
    def __init__(self, address: int, size: int, stream: "Queue") -> None:
        self.address, self.size, self.stream = address, size, stream
        self.data = np.empty(size + PADDING, np.uint8)[:size]
        self.waiting: Counter[Queue] = Counter()  # Operations on it, by stream.
        spoil(self.data)


class Queue:
    """A stream. Nothing runs until something waits for it."""

    def __init__(self, hardware: "Hardware", card: int) -> None:
        self.hardware, self.card = hardware, card
        self.work: deque[tuple[Callable[[], object], tuple[Allocation, ...]]] = deque()
        self.queued = self.done = 0
        self.is_for_checks = False
        self.launches: list[tuple[str, Counts]] = []
        self.waits: list[str | None] = []  # After which kernel.
        hardware.queues.append(self)

    def put(self, action: Callable[[], object], *allocations: Allocation) -> None:
        require(self.card == self.hardware.current.card, "a stream was used from another card")
        with self.hardware.lock:
            for each in allocations:
                each.waiting[self] += 1
            self.work.append((action, allocations))
            self.queued += 1

    def wait(self, until: int) -> None:
        with self.hardware.lock:
            self.hardware.counts["waits"] += 1
            while self.done < until and not self.hardware.has_failed:
                action, allocations = self.work.popleft()
                self.done += 1
                for each in allocations:
                    each.waiting[self] -= 1
                action()
            self.waits.append(self.launches[-1][0] if self.launches else None)
            self.hardware.check()


class Current(threading.local):
    card = 0
    has_context = False

    def __init__(self) -> None:
        self.queues: dict[int, Queue | None] = {}


class Hardware:
    """Tests may change the attributes that describe the cards, or that inject faults."""

    def __init__(self, cards: int, capacity: int, multiprocessors: int) -> None:
        self.cards, self.capacity, self.multiprocessors = cards, capacity, multiprocessors
        self.model, self.driver = "simulated A100", 13000
        self.capabilities: defaultdict[int, int] = defaultdict(lambda: 80)
        self.taken: set[int] = set()  # Cards that another process has to itself.
        self.denies: Callable[[int], bool] = lambda size: False
        self.fails_at_launch: int | None = None

        self.lock, self.current, self.processor = threading.RLock(), Current(), Processor()
        self.counts: Counter[str] = Counter()
        self.used: Counter[int] = Counter()
        self.contexts: set[int] = set()
        self.queues: list[Queue] = []
        self.complaints: list[str] = []
        self.has_failed = False
        self._allocations: dict[int, Allocation] = {}
        self._addresses = itertools.count(FIRST_ADDRESS, SPACING)
        self._pinned: dict[int, weakref.ref[ctypes.Array[ctypes.c_uint8]]] = {}

    def check(self) -> None:
        require(not self.complaints, self.complaints)
        if self.has_failed:  # As on a real card, the error is sticky.
            raise cupy.cuda.runtime.CUDARuntimeError(ILLEGAL_ADDRESS)

    @property
    def queue(self) -> Queue:
        queue = self.current.queues.get(self.current.card)
        require(queue, "the default stream was used")
        assert queue
        return queue

    def allocate(self, size: int, owner: object) -> int:
        """It is freed when the owner is."""
        with self.lock:
            queue = self.queue
            if self.used[queue.card] + size > self.capacity or self.denies(size):
                self.counts["refusals"] += 1
                raise cupy.cuda.memory.OutOfMemoryError(size, self.used[queue.card])
            allocation = Allocation(next(self._addresses), size, queue)
            self._allocations[allocation.address] = allocation
            self.used[queue.card] += size
            weakref.finalize(owner, self._free, allocation).atexit = False
            return allocation.address

    def _free(self, allocation: Allocation) -> None:
        """CuPy's pool would hand it to the next array on the stream that allocated it."""
        with self.lock:
            users = {queue for queue, count in allocation.waiting.items() if count}
            if users - {allocation.stream} and not self.has_failed:
                self.complaints.append("memory was freed while another stream had work on it")
            self.used[allocation.stream.card] -= allocation.size
            del self._allocations[allocation.address]

    def find(self, address: int, size: int) -> tuple[Allocation, Bytes]:
        """The allocation that holds a range, and the range's bytes."""
        require(address >= FIRST_ADDRESS, "host memory was given as device memory")
        offset = address % SPACING
        require(address - offset in self._allocations, "memory was used after it was freed")
        allocation = self._allocations[address - offset]
        require(allocation.stream.card == self.current.card, "memory of another card was used")
        require(offset + size <= allocation.size, "a range runs past its allocation")
        return allocation, allocation.data[offset : offset + size]

    def pin(self, size: int) -> object:
        buffer = (ctypes.c_uint8 * size)()
        spoil(np.frombuffer(memoryview(buffer), np.uint8))
        self._pinned[address := ctypes.addressof(buffer)] = weakref.ref(buffer)
        weakref.finalize(buffer, self._pinned.pop, address, None).atexit = False
        return buffer

    def pinned_bytes(self, address: int, size: int) -> Callable[[], Bytes]:
        """A function that gives them, if they are still there."""
        require(address in self._pinned, "an asynchronous copy needs pinned memory")
        reference = self._pinned[address]

        def get() -> Bytes:
            buffer = reference()
            require(buffer is not None, "pinned memory was freed before its copy was made")
            assert buffer is not None
            require(size <= len(buffer), "a copy runs past its pinned memory")
            return np.frombuffer(memoryview(buffer), np.uint8, size)

        return get
