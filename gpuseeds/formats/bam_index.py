"""Builds a BAI or CSI index from the pieces of a sorted BAM file, as they are written.

Threads reduce each piece to a few spans of the file, so little is left to do in turn.
"""

import struct
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from gpuseeds.arrays import Integers, as_records, empty_records, joined_integers, stable_order
from gpuseeds.devices.host import call
from gpuseeds.formats import bgzf
from gpuseeds_kernels.formats.bam import BAI_DEPTH, LEVEL_BITS, WINDOW_BITS
from gpuseeds_kernels.formats.frames import Listed
from gpuseeds_kernels.formats.positions import Extent, locate_records

CSI_DEPTH = 6
"""It covers the longest sequence that BAM can hold."""
KEY_BITS = 32
"""A key is a sequence, and then in so many bits a bin, a window or whether records are mapped."""


class Spans(NamedTuple):
    """Ranges of virtual offsets, each with a key and a count of records."""

    keys: Integers
    begins: Integers
    ends: Integers
    counts: Integers

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(joined_integers([part[k] for part in parts]) for k in range(len(cls._fields))))

    def take(self, which: Integers | slice) -> "Spans":
        return Spans(*(each[which] for each in self))

    def shifted(self, offset: int) -> "Spans":
        return self._replace(begins=self.begins + offset, ends=self.ends + offset)

    def fused(self, keeps_gaps: bool) -> "Spans":
        """By key, and one for each; or one for each run of them that no whole block separates."""
        if not len(self.keys):
            return self
        keys, begins, ends, counts = self.take(stable_order(self.keys))
        is_new = keys[1:] != keys[:-1]
        if keeps_gaps:
            is_new |= begins[1:] >> bgzf.OFFSET_BITS > ends[:-1] >> bgzf.OFFSET_BITS
        firsts = np.flatnonzero(np.r_[True, is_new])
        ends, counts = np.maximum.reduceat(ends, firsts), np.add.reduceat(counts, firsts)
        return Spans(keys[firsts], np.minimum.reduceat(begins, firsts), ends, counts)

    def of_sequence(self, sequence: int) -> "Spans":
        """They must be in order. The keys lose the sequence."""
        begin, end = self.keys.searchsorted([sequence << KEY_BITS, sequence + 1 << KEY_BITS])
        own = self.take(slice(begin, end))
        return own._replace(keys=own.keys - (sequence << KEY_BITS))


class Summary(NamedTuple):
    bins: Spans
    windows: Spans
    totals: Spans
    unplaced: int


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
        """On any thread. No record may reach over a whole window, and no read's can."""
        items = as_records(records.items)
        extents = empty_records(len(items), Extent)
        call(locate_records, records, self._depth, extents)
        placed = int(np.count_nonzero(extents["sequence"] >= 0))
        offsets = blocks.virtual_offsets(np.r_[items["offset"], blocks.unpacked_size][: placed + 1])
        sequences = extents["sequence"][:placed].astype(np.int64) << KEY_BITS

        def by(field: str) -> Spans:
            keys = sequences | extents[field][:placed]
            return Spans(keys, offsets[:-1], offsets[1:], np.ones(placed, np.int64))

        windows = Spans.joined([by(end).fused(False) for end in ("first_window", "last_window")])
        totals = by("is_mapped").fused(False)
        return Summary(by("bin").fused(True), windows, totals, len(items) - placed)

    def add(self, piece: Summary, file_offset: int) -> None:
        """In the file's order."""
        bins, windows, totals = (
            each.shifted(file_offset << bgzf.OFFSET_BITS) for each in piece[:3]
        )
        self._pieces.append(Summary(bins, windows, totals, piece.unplaced))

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
        bins = Spans.joined([piece.bins for piece in self._pieces]).fused(True)
        windows = Spans.joined([piece.windows for piece in self._pieces]).fused(False)
        totals = Spans.joined([piece.totals for piece in self._pieces]).fused(False)
        head = (
            b"CSI\1" + struct.pack("<3i", WINDOW_BITS, CSI_DEPTH, 0) if self._is_csi else b"BAI\1"
        )
        parts = [head, struct.pack("<i", self._sequences)]
        used, nothing = set((totals.keys >> KEY_BITS).tolist()), bytes(4 if self._is_csi else 8)
        for sequence in range(self._sequences):
            own = (each.of_sequence(sequence) for each in (bins, windows, totals))
            parts += self._sequence(*own) if sequence in used else [nothing]
        data = b"".join([*parts, struct.pack("<Q", sum(piece.unplaced for piece in self._pieces))])
        return bgzf.compress(data, 1).data + bgzf.END_OF_FILE if self._is_csi else data
