"""Adds up the figures of the reads themselves, which FastQC and fastp report."""

import threading
from typing import Any

import numpy as np

from gpuseeds.arrays import Integers, Records, as_records
from gpuseeds.devices.host import call
from gpuseeds.reading.batches import split
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.cycles import Sums, count_cycles
from gpuseeds_kernels.mapping.reads import LONGEST_READ
from gpuseeds_kernels.mapping.trimming import End

KINDS = 5
"""Of letter: A, C, G, T and any other."""
READS_AT_ONCE = 1 << 15
"""So that no count outgrows 16 bits."""


def _rows(counts: Integers, lengths: Integers) -> list[list[int]]:
    return [row[:length].tolist() for row, length in zip(counts, lengths, strict=True)]


class CycleTally:
    """Any thread may add to it."""

    def __init__(self) -> None:
        self._lock, self._gc = threading.Lock(), np.zeros(101, np.int64)
        self._known, self._high = np.zeros((2, KINDS - 1, LONGEST_READ), np.int64), 0
        self._qualities, self._adapters, self._tails, self._lasts = np.zeros(
            (4, 2, LONGEST_READ), np.int64
        )

    def add(self, batch: Reads, ends: Records[End]) -> None:
        """Before it is trimmed."""
        reads = as_records(batch.reads)
        for part in split(batch, READS_AT_ONCE):
            self._add_letters(part, int(reads["length"].max()))
        rows = LONGEST_READ * (reads["mate"] < 0)
        adapters = (rows + ends["adapter"])[ends["adapter"] < reads["length"]]
        tails = (rows + ends["kept"])[ends["kept"] < ends["adapter"]]
        lasts = (rows + reads["length"] - 1)[reads["length"] > 0]
        with self._lock:
            for total, at in (self._adapters, adapters), (self._tails, tails), (self._lasts, lasts):
                total += np.bincount(at, minlength=total.size).reshape(total.shape)

    def _add_letters(self, batch: Reads, cycles: int) -> None:
        known, high = np.zeros((2, KINDS - 1, cycles), np.uint16), np.zeros(2 * cycles, np.uint16)
        qualities, gc = np.zeros((2, cycles), np.int32), np.zeros_like(self._gc)
        call(count_cycles, batch, Sums(known.reshape(-1), qualities.reshape(-1), high, gc))
        with self._lock:
            self._gc += gc
            self._known[..., :cycles] += known
            self._qualities[:, :cycles] += qualities
            self._high += int(high.sum())

    def figures(self) -> dict[str, Any]:
        """Fields of `MapStats`."""
        reaching = self._lasts[:, ::-1].cumsum(axis=1)[:, ::-1]
        lengths, others = np.count_nonzero(reaching, axis=1), reaching - self._known.sum(axis=1)
        bases = np.concatenate([self._known, others[:, np.newaxis]], axis=1).reshape(2 * KINDS, -1)
        return {
            "bases_by_cycle": _rows(bases, lengths.repeat(KINDS)),
            "quality_by_cycle": _rows(self._qualities, lengths),
            "q30_bases": self._high,
            "adapter_by_cycle": _rows(self._adapters, lengths),
            "poly_g_by_cycle": _rows(self._tails, lengths),
            "gc_content": {int(each): int(self._gc[each]) for each in np.flatnonzero(self._gc)},
        }
