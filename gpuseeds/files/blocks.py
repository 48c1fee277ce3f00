"""The buffer that records are read into."""

import numpy as np

from gpuseeds.arrays import Buffer, Bytes
from gpuseeds_kernels.sequences.records import Entry

PADDING = 64
"""Compiled code reads whole words and vectors, up to this far before and after a buffer's data."""


class Block:
    """It grows. Its data starts at `PADDING`."""

    def __init__(self, capacity: int = 0) -> None:
        self.data: Bytes = np.empty(capacity + 2 * PADDING, np.uint8)
        self.end = PADDING

    @property
    def size(self) -> int:
        return self.end - PADDING

    def room(self, count: int) -> Bytes:
        """The next `count` bytes after the end."""
        if self.end + count + PADDING > len(self.data):
            grown = np.empty(max(2 * len(self.data), self.end + count + PADDING), np.uint8)
            grown[: self.end] = self.data[: self.end]
            self.data = grown
        return self.data[self.end : self.end + count]

    def append(self, data: Buffer) -> None:
        self.room(len(data))[:] = np.frombuffer(data, np.uint8)
        self.end += len(data)

    def part(self, start: int, length: int) -> bytes:
        return self.data[start : start + length].tobytes()

    def name(self, entry: Entry) -> bytes:
        """The name as the file has it."""
        return next(iter(self.part(entry["title"], entry["title_length"]).split()), b"")

    def sequence(self, entry: Entry) -> bytes:
        return self.part(entry["sequence"], entry["length"])
