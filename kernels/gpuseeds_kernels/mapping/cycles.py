"""Counts what the sequencer made, before any trimming: bases and qualities by cycle, and GC."""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Int64, UInt8, inline, routine
from gpuseeds_kernels.language.primitives import popcount, quotient
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.state import Read
from gpuseeds_kernels.sequences.text import EVERY_LETTER, WORD_LETTERS, Text

KINDS = 5
"""Of letter: A, C, G, T and any other."""


class Tables(NamedTuple):
    kinds: Array[UInt8]  # By letter.
    weights: Array[Int64]  # By quality's byte: several counts in one word, for one addition a base.


@inline
def _gc_percent(text: Text, read: Read) -> int:
    """Unknown letters, and those past its end, are packed as A."""
    strong = 0
    for at in range(read.start >> 5, read.start + read.length + WORD_LETTERS - 1 >> 5):
        strong += popcount((text.letters[at] ^ text.letters[at] >> 1) & EVERY_LETTER)
    return quotient(200 * strong + read.length, 2 * read.length)


@routine
def count_cycles(batch: Reads, tables: Tables, sums: Array[Int64], gc: Array[Int64]) -> int:
    """`sums` goes by mate, then by cycle, then by kind."""
    data = batch.data
    for i in range(len(batch.reads)):
        read, letters, qualities = (
            batch.reads[i],
            batch.entries[i].sequence,
            batch.entries[i].quality,
        )
        row, has_qualities = (read.mate < 0) * (len(sums) >> 1), qualities >= 0
        for k in range(read.length):
            weight = tables.weights[data[qualities + k] if has_qualities else 0]
            sums[row + KINDS * k + tables.kinds[data[letters + k]]] += weight
        if read.length:
            gc[_gc_percent(batch.text, read)] += 1
    return 0
