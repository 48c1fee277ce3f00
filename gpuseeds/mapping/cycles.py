"""Adds up the figures of the reads themselves, which FastQC and fastp report."""

import threading
from typing import Any

import numpy as np

from gpuseeds.arrays import Integers, Records, as_records
from gpuseeds.devices.host import call
from gpuseeds.formats.letters import byte_table
from gpuseeds.reading.batches import split
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.cycles import KINDS, Tables, count_cycles
from gpuseeds_kernels.mapping.reads import LONGEST_READ
from gpuseeds_kernels.mapping.trimming import End

COUNT_BITS = 18
"""A weight counts a base, then one of high quality, each in so many bits, and then its quality."""
HIGH_QUALITY = 30
_QUALITIES = (np.arange(256) - ord("!")).clip(0)
TABLES = Tables(
    byte_table(b"ACGT", bytes(range(4)), KINDS - 1),
    1 | (_QUALITIES >= HIGH_QUALITY) << COUNT_BITS | _QUALITIES << 2 * COUNT_BITS,
)


def _rows(counts: Integers, lengths: Integers) -> list[list[int]]:
    return [row[:length].tolist() for row, length in zip(counts, lengths, strict=True)]


class CycleTally:
    """Any thread may add to it."""

    def __init__(self) -> None:
        self._lock, self._gc = threading.Lock(), np.zeros(101, np.int64)
        self._bases, self._high, self._qualities = np.zeros((3, 2, LONGEST_READ, KINDS), np.int64)
        self._adapters, self._tails = np.zeros((2, 2, LONGEST_READ), np.int64)

    def add(self, batch: Reads, ends: Records[End]) -> None:
        """Before it is trimmed."""
        reads = as_records(batch.reads)
        for part in split(batch, 1 << COUNT_BITS - 1):
            self._add_letters(part, int(reads["length"].max()))
        rows = LONGEST_READ * (reads["mate"] < 0)
        adapters = (rows + ends["adapter"])[ends["adapter"] < reads["length"]]
        tails = (rows + ends["kept"])[ends["kept"] < ends["adapter"]]
        with self._lock:
            for total, starts in (self._adapters, adapters), (self._tails, tails):
                total += np.bincount(starts, minlength=total.size).reshape(total.shape)

    def _add_letters(self, batch: Reads, cycles: int) -> None:
        sums, gc = np.zeros((2, cycles, KINDS), np.int64), np.zeros_like(self._gc)
        call(count_cycles, batch, TABLES, sums.reshape(-1), gc)
        with self._lock:
            self._gc += gc
            self._bases[:, :cycles] += sums % (1 << COUNT_BITS)
            self._high[:, :cycles] += (sums >> COUNT_BITS) % (1 << COUNT_BITS)
            self._qualities[:, :cycles] += sums >> 2 * COUNT_BITS

    def figures(self) -> dict[str, Any]:
        """Fields of `MapStats`."""
        lengths = np.count_nonzero(self._bases.sum(axis=2), axis=1)
        bases = self._bases.swapaxes(1, 2).reshape(2 * KINDS, -1)
        return {
            "bases_by_cycle": _rows(bases, lengths.repeat(KINDS)),
            "quality_by_cycle": _rows(self._qualities.sum(axis=2), lengths),
            "q30_bases": int(self._high.sum()),
            "adapter_by_cycle": _rows(self._adapters, lengths),
            "poly_g_by_cycle": _rows(self._tails, lengths),
            "gc_content": {int(each): int(self._gc[each]) for each in np.flatnonzero(self._gc)},
        }
