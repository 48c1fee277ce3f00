"""Memory for sorted runs, straight from the system. malloc would keep it for one thread."""

import contextlib
import mmap
import threading
from collections import defaultdict

import numpy as np

from gpuseeds.arrays import Bytes

HUGE_PAGE = 2 << 20


def _fresh(size: int, capacity: int) -> Bytes:
    """Pages take memory only once they are touched, so only whole ones are made huge."""
    pages = mmap.mmap(-1, capacity + HUGE_PAGE, access=mmap.ACCESS_COPY)
    whole = np.frombuffer(pages, np.uint8)
    begin = -whole.ctypes.data % HUGE_PAGE
    with contextlib.suppress(AttributeError, OSError, ValueError):
        pages.madvise(mmap.MADV_HUGEPAGE, begin, size - size % HUGE_PAGE)
    return whole[begin:][:capacity]


class Pages:
    """Those of runs that have been spilled serve the next, so the system need not clear more."""

    def __init__(self) -> None:
        self._spare, self._lock = defaultdict[int, list[Bytes]](list), threading.Lock()

    def take(self, size: int) -> Bytes:
        """At least so many bytes, and at most an eighth more. On any thread."""
        step = 1 << max(size.bit_length() - 4, 0)
        capacity = -(-size // step) * step
        with self._lock:
            if self._spare[capacity]:
                return self._spare[capacity].pop()
            for others in self._spare.values():  # What is new must not come on top of them.
                while others and size > 0:
                    size -= len(others.pop())
        return _fresh(capacity - step + 1, capacity)

    def give_back(self, pages: Bytes) -> None:
        with self._lock:
            self._spare[len(pages)].append(pages)
