"""The memory and the streams of imaginary GPUs. Whatever a real one might get wrong is an error."""

import bisect
import ctypes
import threading
import weakref
from collections import Counter, deque

import cupy
import numpy as np

GUARD_BYTES, GUARD = 256, 0xC3
FIRST_ADDRESS = 1 << 62
"""No process can read here. Kernels get the real addresses only as they run."""
GARBAGE = np.random.default_rng(0).integers(0, 256, 1 << 16, np.uint8)
MOST_GARBAGE = 1 << 22
"""Beyond this, an allocation is left as the system gives it, which takes no memory until used."""
ILLEGAL_ADDRESS = 700


class MisuseError(BaseException):
    """Not an Exception, so that the product cannot take it for CUDA's."""


def require(condition, complaint):
    if not condition:
        raise MisuseError(complaint)


def spoil(data):
    data[:MOST_GARBAGE] = np.resize(GARBAGE, min(len(data), MOST_GARBAGE))


class Allocation:
    def __init__(self, address, size, stream):
        self.address, self.size, self.stream = address, size, stream
        self.whole = np.empty(size + 2 * GUARD_BYTES, np.uint8)
        self.whole[:GUARD_BYTES] = self.whole[-GUARD_BYTES:] = GUARD
        self.data = self.whole[GUARD_BYTES:-GUARD_BYTES]
        self.waiting = Counter()  # Operations on it, by stream.
        spoil(self.data)

    def check_guards(self, culprit):
        guards = self.whole[:GUARD_BYTES].tobytes() + self.whole[-GUARD_BYTES:].tobytes()
        require(guards.count(GUARD) == len(guards), f"{culprit} wrote out of bounds")


class Queue:
    """A stream. Nothing runs until something waits for it."""

    def __init__(self, hardware, card):
        self.hardware, self.card, self.work = hardware, card, deque()
        self.queued = self.done = 0

    def put(self, action, *allocations):
        require(self.card == self.hardware.current.card, "a stream was used from another card")
        with self.hardware.lock:
            for each in allocations:
                each.waiting[self] += 1
            self.work.append((action, allocations))
            self.queued += 1

    def wait(self, until):
        with self.hardware.lock:
            self.hardware.counts["waits"] += 1
            while self.done < until and not self.hardware.has_failed:
                action, allocations = self.work.popleft()
                self.done += 1
                for each in allocations:
                    each.waiting[self] -= 1
                action()
            self.hardware.check()


class Current(threading.local):
    card = 0

    def __init__(self):
        self.queues = {}


class Hardware:
    def __init__(self, cards, capacity):
        self.cards, self.capacity, self.used = cards, capacity, Counter()
        self.lock, self.current, self.counts = threading.RLock(), Current(), Counter()
        self.allocations, self.addresses, self.next_address = {}, [], FIRST_ADDRESS
        self.pinned, self.complaints, self.has_failed = {}, [], False
        self.denies = lambda size: False
        self.fails_at_launch = None

    def check(self):
        require(not self.complaints, self.complaints)
        if self.has_failed:  # As on a real card, the error is sticky.
            raise cupy.cuda.runtime.CUDARuntimeError(ILLEGAL_ADDRESS)

    @property
    def queue(self):
        require(self.current.queues.get(self.current.card), "the default stream was used")
        return self.current.queues[self.current.card]

    def allocate(self, size, owner):
        """It is freed when the owner is."""
        with self.lock:
            queue = self.queue
            if self.used[queue.card] + size > self.capacity or self.denies(size):
                self.counts["refusals"] += 1
                raise cupy.cuda.memory.OutOfMemoryError(size, self.used[queue.card])
            allocation = self.allocations[self.next_address] = Allocation(
                self.next_address, size, queue
            )
            self.addresses.append(self.next_address)
            self.next_address += (size + 4095) // 512 * 512
            self.used[queue.card] += size
            weakref.finalize(owner, self._free, allocation).atexit = False
            return allocation.address

    def _free(self, allocation):
        """CuPy's pool would hand it to the next array on the stream that allocated it."""
        with self.lock:
            is_in_use = any(
                count
                for queue, count in allocation.waiting.items()
                if queue is not allocation.stream
            )
            if is_in_use and not self.has_failed:
                self.complaints.append("memory was freed while another stream had work on it")
            self.used[allocation.stream.card] -= allocation.size
            del self.allocations[allocation.address]

    def find(self, address, size):
        """The allocation that holds a range, and the range's bytes."""
        with self.lock:
            require(address >= FIRST_ADDRESS, "host memory was given as device memory")
            allocation = self.allocations.get(
                self.addresses[bisect.bisect(self.addresses, address) - 1]
            )
        require(allocation, "memory was used after it was freed")
        require(allocation.stream.card == self.current.card, "memory of another card was used")
        offset = address - allocation.address
        require(offset + size <= allocation.size, "a range runs past its allocation")
        return allocation, allocation.data[offset : offset + size]

    def pin(self, size):
        buffer = (ctypes.c_uint8 * size)()
        spoil(np.frombuffer(buffer, np.uint8))
        self.pinned[address := ctypes.addressof(buffer)] = weakref.ref(buffer)
        weakref.finalize(buffer, self.pinned.pop, address, None).atexit = False
        return buffer

    def pinned_bytes(self, address, size):
        """A function that gives them, if they are still there."""
        reference = self.pinned.get(address)
        require(reference and size <= len(reference()), "an asynchronous copy needs pinned memory")

        def get():
            require(reference() is not None, "pinned memory was freed before its copy was made")
            return np.frombuffer(reference(), np.uint8, size)

        return get
