"""Finds adapters and tails of G in a batch, and hides them from mapping on request."""

import numpy as np

from gpuseeds.arrays import Records, empty_records
from gpuseeds.devices.host import call
from gpuseeds.mapping.options import MapOptions
from gpuseeds_kernels.mapping.batch import Reads
from gpuseeds_kernels.mapping.trimming import AGREES, CORE, KEY, Adapters, End, cut_ends, find_ends
from gpuseeds_kernels.sequences.text import WORD_LETTERS

COMMON_ADAPTERS = {
    "TruSeq, read 1": "AGATCGGAAGAGCACACGTCTGAACTCCAGTCA",
    "TruSeq, read 2": "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGT",
    "Nextera": "CTGTCTCTTATACACATCT",
    "Illumina small RNA": "TGGAATTCTCGGGTGCCAAGG",
    "MGI, read 1": "AAGTCGGAGGCCAAGCGGTCTTAGGAAGACAA",
    "MGI, read 2": "AAGTCGGATCGTAGCCATGTCGTTCTGTGAGCC",
}
DIGITS = str.maketrans("ACGT", "0123")


def _packed(sequences: list[str]) -> Adapters:
    starts = [each[:WORD_LETTERS].translate(DIGITS) for each in sequences]
    words = np.array([int(each.ljust(WORD_LETTERS, "0"), 4) for each in starts], np.uint64)
    changes = [change << 2 * at for at in range(KEY) for change in range(4)]
    keys = np.zeros(4**KEY, np.uint8)
    keys[[int(each[:KEY], 4) ^ change for each in starts for change in changes]] = 1
    lengths = list(map(len, starts))
    return Adapters(words.view(np.int64), np.array(lengths), keys, AGREES * min(CORE, *lengths))


class Trimmer:
    def __init__(self, options: MapOptions) -> None:
        self.cuts = options.trim or bool(options.adapters)
        self._adapters = _packed(list(options.adapters or COMMON_ADAPTERS.values()))

    def find(self, batch: Reads) -> Records[End]:
        call(
            find_ends,
            batch.reads,
            batch.text,
            self._adapters,
            ends := empty_records(len(batch.reads), End),
        )
        return ends

    def trim(self, batch: Reads, ends: Records[End] | None = None) -> Reads:
        """In place, if that was asked for."""
        if self.cuts:
            call(cut_ends, batch.reads, self.find(batch) if ends is None else ends)
        return batch
