"""Counts what the sequencer made, before any trimming: bases and qualities by cycle, and GC."""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int32, Int64, UInt16, inline, routine
from gpuseeds_kernels.language.primitives import popcount, quotient
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.state import Read
from gpuseeds_kernels.sequences.text import EVERY_LETTER, WORD_LETTERS, Text
from gpuseeds_kernels.sorting.frames import AHEAD, prefetch_bytes

A, C, G, T, LOWEST_QUALITY = b"ACGT!"
HIGH_QUALITY = 30


class Sums(NamedTuple):
    """They are narrow, and the loops over a read use no table, so that those fill whole vectors."""

    bases: Array[UInt16]  # By mate, then for A, C, G and T, then by cycle.
    qualities: Array[Int32]  # By mate, then by cycle.
    high: Array[UInt16]  # Likewise.
    gc: Array[Int64]


@inline
def _gc_percent(text: Text, read: Read) -> int:
    """Unknown letters, and those past its end, are packed as A."""
    strong = 0
    for at in range(read.start >> 5, read.start + read.length + WORD_LETTERS - 1 >> 5):
        strong += popcount((text.letters[at] ^ text.letters[at] >> 1) & EVERY_LETTER)
    return quotient(200 * strong + read.length, 2 * read.length)


@routine
def count_cycles(batch: Reads, sums: Sums) -> int:
    data, cycles = batch.data, len(sums.qualities) >> 1
    for i in range(len(batch.reads)):
        ahead = batch.entries[min(i + AHEAD, len(batch.reads) - 1)]
        prefetch_bytes(data, ahead.sequence, 2 * ahead.length)
        read, entry = batch.reads[i], batch.entries[i]
        row, length = (read.mate < 0) * cycles, read.length
        letters, marks, at = entry.sequence, entry.quality, 4 * row
        for letter in (A, C, G, T):
            for k in range(length):
                sums.bases[at + k] += data[letters + k] == letter
            at += cycles
        for k in range(length if marks >= 0 else 0):
            quality = data[marks + k] - LOWEST_QUALITY
            sums.qualities[row + k] += quality
            sums.high[row + k] += quality >= HIGH_QUALITY
        if length:
            sums.gc[_gc_percent(batch.text, read)] += 1
    return 0
