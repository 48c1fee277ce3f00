"""Gives the threads' batches to the devices. A GPU gets many as one.

A batch costs the same launches and waits whatever its size, and a card wants a million reads. The
host's work is quicker on batches that fit its caches.
"""

import itertools
import math
import queue
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from gpuseeds.arrays import as_integers, as_records, starts_of, zero_records
from gpuseeds.devices.base import Device
from gpuseeds.devices.host import call
from gpuseeds.reading.batches import select
from gpuseeds.running.pooling import Pool
from gpuseeds_kernels.language import Int64, UInt8, UInt32
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.pooling import claim_alignments, move_reads
from gpuseeds_kernels.mapping.state import Read
from gpuseeds_kernels.sequences.records import Entry
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS, WORD_LETTERS, Text

Parts = list[tuple[Reads, Results]]
"""Consecutive reads of a batch, and what was found for them."""

BATCH_READS = 20_000
"""For a CPU thread."""
POOLED_SCALE = 2
"""A GPU's are so many times as large, because each takes a thread while its pool is mapped."""
CORES_PER_STEP, MOST_STEPS = 8, 4
"""For every so many cores, batches grow by as much again, so that fewer steps need the GIL."""
MAX_BATCH_READS = 1 << 18
"""Both strands of so many of the longest reads still have 32-bit positions."""
POOL_READS, POOL_LETTERS = 1 << 20, 1 << 29
"""The most. Letters are those of the packed text, which has both strands."""
LETTER_BYTES = 12
"""Of a card's memory, for each of those. If that is too little, a pool is done in halves."""
POOLS_PER_CARD = 2
"""One fills while another is mapped."""


def _joined(device: Device, batches: Sequence[Reads]) -> Reads:
    """Only what the kernels see. Each text starts a block, and has margins of its own."""
    firsts = starts_of([len(each.reads) for each in batches]).tolist()
    blocks = starts_of([len(each.text.blocks) for each in batches]).tolist()
    words = [block * BLOCK_LETTERS // WORD_LETTERS for block in blocks]
    letters, unknown = device.staging(words[-1], Int64), device.staging(words[-1], UInt32)
    text = Text(letters, unknown, device.staging(blocks[-1], UInt8), batches[0].text.letter_bits)
    reads = as_records(device.staging(firsts[-1], Read))
    for i, batch in enumerate(batches):
        call(move_reads, batch.reads, blocks[i] * BLOCK_LETTERS, reads[firsts[i] :])
        for whole, own, starts in zip(
            text[:3], batch.text[:3], (words, words, blocks), strict=True
        ):
            room = as_integers(whole)[starts[i] : starts[i + 1]]
            room[: len(own)], room[len(own) :] = as_integers(own), 0
    no_entries = np.broadcast_to(zero_records(1, Entry), len(reads))
    return Reads(np.empty(0, np.uint8), as_records(no_entries), reads, text)


def _own_parts(batch: Reads, first: int, pooled: Parts) -> Iterator[tuple[Reads, Results]]:
    """Of a batch that starts at this read of the pool. The batch's own thread draws them."""
    ends = starts_of([len(part.reads) for part, _ in pooled]).tolist()
    for (_, results), (begin, end) in zip(pooled, itertools.pairwise(ends), strict=True):
        low, high = max(begin, first), min(end, first + len(batch.reads))
        if low < high:
            own = results._replace(spans=as_records(results.spans)[low - begin : high - begin])
            call(claim_alignments, own)
            yield select(batch, slice(low - first, high - first)), own


class ReadPool:
    def __init__(
        self, devices: Sequence[Device], cores: int, batch_size: int | None = None, jobs: int = 1
    ) -> None:
        """So many jobs share it at once. Batches of a size that is given are not pooled."""
        self.devices, self.cores, self.jobs = devices, cores, jobs
        scale = min(POOLED_SCALE, *(device.batch_scale for device in devices))
        scale = max(scale, min(cores // CORES_PER_STEP, MOST_STEPS))
        self.batch_reads = min(batch_size or scale * BATCH_READS, MAX_BATCH_READS)
        """The most that a thread takes."""
        memory = 0 if batch_size else min(device.batch_memory for device in devices)
        self._most_letters = min(memory // LETTER_BYTES, POOL_LETTERS)
        self.most_reads = POOL_READS if self._most_letters else self.batch_reads
        """That a device gets at once."""
        busy, self.waiting = len(devices), 0
        if self._most_letters:
            pools = POOLS_PER_CARD * len({device.name for device in devices}) / jobs
            busy, self.waiting = cores, math.ceil(max(pools, 1) * POOL_READS / self.batch_reads)
        self.threads = min(math.ceil(2 * busy / jobs), busy) + self.waiting
        """Of each job. That is enough for it to go on at some speed when others have ended."""
        self._pool = Pool[Reads, Iterable[tuple[Reads, Results]]](busy)
        self.turn, self._idle = self._pool.turn, queue.SimpleQueue[Device]()
        for device in devices:
            self._idle.put(device)

    @contextmanager
    def borrowed(self) -> Iterator[Device]:
        device = self._idle.get()
        try:
            yield device
        finally:
            self._idle.put(device)

    def map(self, batch: Reads, kind: Hashable, work: Callable[[Device, Reads], Parts]) -> Parts:
        """In a `turn`. For batches of one kind, `work` must be the same."""

        def map_all(batches: list[Reads]) -> Sequence[Iterable[tuple[Reads, Results]]]:
            with self.borrowed() as device:
                if len(batches) == 1:
                    return [work(device, batch)]
                with device.stage("transfer"):
                    whole = _joined(device, batches)
                parts = work(device, whole)
            firsts = starts_of([len(each.reads) for each in batches]).tolist()
            return [_own_parts(each, firsts[i], parts) for i, each in enumerate(batches)]

        if not self._most_letters:
            return list(*map_all([batch]))
        letters = len(batch.text.blocks) * BLOCK_LETTERS
        size = max(len(batch.reads) / POOL_READS, letters / self._most_letters)
        return list(self._pool.share(kind, batch, size, map_all))
