"""Finds adapters and tails of G in a batch, and hides them from mapping on request."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gpuseeds.arrays import Records, as_records, bytes_of, empty_records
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
LEAST_SHARE, LEAST_COUNT = 0.3, 3
"""What follows mates' overlaps so often is adapter. In tandem repeats it is always another."""
DIGITS = str.maketrans("ACGT", "0123")


def _packed(sequences: list[str]) -> Adapters:
    starts = [each[:WORD_LETTERS].translate(DIGITS) for each in sequences]
    words = np.array([int(each.ljust(WORD_LETTERS, "0"), 4) for each in starts], np.uint64)
    changes = [change << 2 * at for at in range(KEY) for change in range(4)]
    keys = np.zeros(4**KEY, np.uint8)
    keys[[int(each[:KEY], 4) ^ change for each in starts for change in changes]] = 1
    lengths = list(map(len, starts))
    return Adapters(words.view(np.int64), np.array(lengths), keys, AGREES * min(CORE, *lengths))


def _unknown_adapters(batch: Reads, ends: Records[End]) -> Iterator[str]:
    """For each mate, what usually follows the overlaps that no known adapter explains."""
    reads, data = as_records(batch.reads), bytes_of(batch.data)
    starts = as_records(batch.entries)["sequence"] + ends["unknown"]
    has_tail = (ends["unknown"] > 0) & (reads["length"] - ends["unknown"] >= CORE)
    for mate in (1, -1):
        chosen = starts[has_tail & (reads["mate"] == mate)]
        tails = Counter(data[at : at + CORE].tobytes().decode() for at in chosen)
        for tail, count in tails.most_common(1):
            if count >= max(LEAST_SHARE * len(chosen), LEAST_COUNT) and set(tail) <= set("ACGT"):
                yield tail


class Trimmer:
    """The first batch may teach it adapters, so that must come before any other."""

    def __init__(self, options: MapOptions) -> None:
        self.cuts = options.trim or bool(options.adapters)
        self._known = list(options.adapters or COMMON_ADAPTERS.values())
        self._adapters: Adapters | None = None

    def find(self, batch: Reads) -> Records[End]:
        ends = empty_records(len(batch.reads), End)
        if self._adapters is None:
            call(find_ends, batch.reads, batch.text, _packed(self._known), ends)
            self._adapters = _packed([*self._known, *_unknown_adapters(batch, ends)])
        call(find_ends, batch.reads, batch.text, self._adapters, ends)
        return ends

    def trim(self, batch: Reads, ends: Records[End] | None = None) -> Reads:
        """In place, if that was asked for."""
        if self.cuts:
            call(cut_ends, batch.reads, self.find(batch) if ends is None else ends)
        return batch
