"""Builds a BAI or CSI index from the pieces of a sorted BAM file, as they are written.

Threads reduce each piece to a few spans of the file, so little is left to do in turn.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from gpuseeds.arrays import Integers, Records, empty_records, joined, stable_order
from gpuseeds.devices.host import call
from gpuseeds.files import bgzf
from gpuseeds_kernels.formats.bam import BAI_DEPTH, LEVEL_BITS, WINDOW_BITS
from gpuseeds_kernels.sorting.frames import Listed
from gpuseeds_kernels.writing.bam_index import (
    BINS,
    KEY_BITS,
    OFFSET_BITS,
    TOTALS,
    WINDOWS,
    Blocks,
    Span,
    locate_records,
)

CSI_DEPTH = 6
"""It covers the longest sequence that BAM can hold."""


class Spans(NamedTuple):
    """Ranges of virtual offsets, each with a key and a count of records."""

    keys: Integers
    begins: Integers
    ends: Integers
    counts: Integers

    @classmethod
    def among(cls, spans: Records[Span], kind: int) -> Self:
        chosen = spans[np.equal(spans["kind"], kind)]
        return cls(*(chosen[name] for name in ("key", "begin", "end", "count")))

    def take(self, which: Integers | slice) -> "Spans":
        return Spans(*(each[which] for each in self))

    def fused(self, keeps_gaps: bool) -> "Spans":
        """By key, and one for each; or one for each run of them that no whole block separates."""
        if not len(self.keys):
            return self
        keys, begins, ends, counts = self.take(stable_order(self.keys))
        is_new = keys[1:] != keys[:-1]
        if keeps_gaps:
            is_new |= begins[1:] >> OFFSET_BITS > ends[:-1] >> OFFSET_BITS
        firsts = np.flatnonzero(np.r_[True, is_new])
        ends, counts = np.maximum.reduceat(ends, firsts), np.add.reduceat(counts, firsts)
        return Spans(keys[firsts], np.minimum.reduceat(begins, firsts), ends, counts)

    def of_sequence(self, sequence: int) -> "Spans":
        """They must be in order. The keys lose the sequence."""
        begin, end = self.keys.searchsorted([sequence << KEY_BITS, sequence + 1 << KEY_BITS])
        own = self.take(slice(begin, end))
        return own._replace(keys=own.keys - (sequence << KEY_BITS))


class Summary(NamedTuple):
    spans: Records[Span]
    records: int


def _first_bin(level: int) -> int:
    return ((1 << LEVEL_BITS * level) - 1) // ((1 << LEVEL_BITS) - 1)


def _earliest_by_window(windows: Spans) -> Integers:
    """The offset of the first record that reaches each window or, if none does, a later window."""
    count = int(windows.keys[-1]) + 1 if len(windows.keys) else 0
    return windows.begins[windows.keys.searchsorted(np.arange(count))]


class BamIndex:
    def __init__(self, sequences: int, is_csi: bool) -> None:
        self._sequences, self._is_csi = sequences, is_csi
        self._depth = CSI_DEPTH if is_csi else BAI_DEPTH
        self._pieces: list[Summary] = []

    def summarise(self, records: Listed, blocks: bgzf.Blocks) -> Summary:
        """On any thread."""
        spans, recent = empty_records(4 * len(records.items) + 1, Span), np.zeros(6, np.int64)
        layout = Blocks(blocks.starts, bgzf.BLOCK_BYTES)
        end = call(locate_records, records, layout, self._depth, recent, spans)
        return Summary(spans[1:end].copy(), len(records.items))

    def add(self, piece: Summary, file_offset: int) -> None:
        """In the file's order."""
        for field in ("begin", "end"):
            piece.spans[field] += file_offset << OFFSET_BITS
        self._pieces.append(piece)

    def _bin_head(self, number: int, chunks: int, earliest: Integers) -> bytes:
        if not self._is_csi:
            return struct.pack("<Ii", number, chunks)
        level = max(each for each in range(self._depth + 2) if _first_bin(each) <= number)
        offset = 0
        if level <= self._depth:
            offset = int(earliest[number - _first_bin(level) << LEVEL_BITS * (self._depth - level)])
        return struct.pack("<IQi", number, offset, chunks)

    def _sequence(self, bins: Spans, windows: Spans, totals: Spans) -> Iterator[bytes]:
        earliest, chunks = _earliest_by_window(windows), np.c_[bins.begins, bins.ends].astype("<u8")
        numbers, firsts, counts = np.unique(bins.keys, return_index=True, return_counts=True)
        yield struct.pack("<i", len(numbers) + bool(len(numbers)))
        for number, first, count in np.c_[numbers, firsts, counts].tolist():
            yield self._bin_head(number, count, earliest) + chunks[first : first + count].tobytes()
        if len(numbers):  # A bin past the last has the totals that `samtools idxstats` shows.
            mapped, unmapped = (totals.counts[totals.keys == key].sum() for key in (1, 0))
            yield self._bin_head(_first_bin(self._depth + 1) + 1, 2, earliest)
            yield struct.pack("<4Q", totals.begins.min(), totals.ends.max(), mapped, unmapped)
        if not self._is_csi:
            yield struct.pack("<i", len(earliest)) + earliest.astype("<u8").tobytes()

    def to_bytes(self) -> bytes:
        spans = joined([piece.spans for piece in self._pieces], Span)
        bins, windows, totals = (
            Spans.among(spans, kind).fused(kind == BINS) for kind in (BINS, WINDOWS, TOTALS)
        )
        unplaced = sum(piece.records for piece in self._pieces) - int(totals.counts.sum())
        head = (
            b"CSI\1" + struct.pack("<3i", WINDOW_BITS, CSI_DEPTH, 0) if self._is_csi else b"BAI\1"
        )
        parts = [head, struct.pack("<i", self._sequences)]
        used, nothing = set((totals.keys >> KEY_BITS).tolist()), bytes(4 if self._is_csi else 8)
        for sequence in range(self._sequences):
            own = (each.of_sequence(sequence) for each in (bins, windows, totals))
            parts += self._sequence(*own) if sequence in used else [nothing]
        data = b"".join([*parts, struct.pack("<Q", unplaced)])
        return bgzf.compress(data, 1).data + bgzf.END_OF_FILE if self._is_csi else data
