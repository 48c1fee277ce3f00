"""The index as the kernels of mapping take it."""

from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, Integers
from gpuseeds.devices.host import call
from gpuseeds.index.model import IndexContents
from gpuseeds.running.threads import map_in_threads
from gpuseeds_kernels.index.suffixes import Table
from gpuseeds_kernels.language import Array, Int64, UInt8, UInt32
from gpuseeds_kernels.mapping.homopolymers import NO_RUN, find_runs
from gpuseeds_kernels.sequences.text import Reference

RUN_SEARCH_WORDS = 1 << 20
"""For one piece of parallel work."""


class Target(NamedTuple):
    reference: Reference
    table: Table
    runs: Array[Int64]  # As in `Round`.
    alts: Array[UInt8]  # Likewise.
    cuts: Array[UInt32]  # Likewise.


def target_of(index: IndexContents, alts: Bytes, threads: int) -> Target:
    text, stride = index.sequences.reference.text, RUN_SEARCH_WORDS
    words = len(text.letters) // (2 if index.parameters.bisulfite else 1)

    def search(begin: int) -> tuple[Integers, Integers]:
        lengths, middles = np.zeros(4, np.int64), np.full(4, NO_RUN)
        call(find_runs, text, begin, min(begin + stride, words), lengths, middles)
        return lengths, middles

    lengths, middles = zip(*map_in_threads(search, range(0, words, stride), threads), strict=True)
    runs = np.array(middles)[np.argmax(lengths, axis=0), range(4)]
    return Target(index.sequences.reference, index.tables[0], runs, alts, index.cuts)
