"""Builds a BAI or CSI index from the pieces of a sorted file, as they are written.

Threads reduce each piece to a few spans of the file, so little is left to do in turn.
"""

import struct
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Integers, Records, as_integers, empty_records, joined, stable_order
from gpuseeds.devices.host import call
from gpuseeds.files import bgzf
from gpuseeds_kernels.formats.bam import BAI_DEPTH, WINDOW_BITS
from gpuseeds_kernels.sorting.frames import Listed
from gpuseeds_kernels.writing.bam_index import (
    BINS,
    OFFSET_BITS,
    TOTALS,
    WINDOWS,
    Blocks,
    Span,
    locate_records,
)
from gpuseeds_kernels.writing.index_file import Contents, Spans, lay_out_index

CSI_DEPTH = 6
"""It covers the longest sequence that BAM can hold."""
SEQUENCE_BYTES, SPAN_BYTES, WINDOW_BYTES = 8, 48, 8
"""The most that each takes in the file."""


class Summary(NamedTuple):
    spans: Records[Span]
    records: int


def _fused(spans: Records[Span], kind: int) -> Spans:
    """One for each key. A bin gets one for each run of them that no whole block separates."""
    chosen = np.flatnonzero(np.equal(spans["kind"], kind))
    chosen = chosen[stable_order(spans["key"][chosen])]
    keys, begins, ends, counts = (spans[name][chosen] for name in ("key", "begin", "end", "count"))
    is_new = keys[1:] != keys[:-1]
    if kind == BINS:
        is_new |= begins[1:] >> OFFSET_BITS > ends[:-1] >> OFFSET_BITS
    firsts = np.flatnonzero(np.r_[len(keys) > 0, is_new])
    ends, counts = np.maximum.reduceat(ends, firsts), np.add.reduceat(counts, firsts)
    return Spans(keys[firsts], np.minimum.reduceat(begins, firsts), ends, counts)


class BamIndex:
    def __init__(self, lengths: Integers, is_csi: bool) -> None:
        self._lengths, self._is_csi = lengths, is_csi
        self._depth = CSI_DEPTH if is_csi else BAI_DEPTH
        self._pieces: list[Summary] = []

    def summarise(self, records: Listed, ends: Integers, blocks: bgzf.Blocks) -> Summary:
        """On any thread. The records have these ends in what the blocks hold."""
        spans, recent = empty_records(4 * len(records.items) + 1, Span), np.zeros(6, np.int64)
        layout = Blocks(blocks.starts, bgzf.BLOCK_BYTES, ends)
        end = call(locate_records, records, layout, self._depth, recent, spans)
        return Summary(spans[1:end].copy(), len(records.items))

    def add(self, piece: Summary, file_offset: int) -> None:
        """In the file's order."""
        for field in ("begin", "end"):
            piece.spans[field] += file_offset << OFFSET_BITS
        self._pieces.append(piece)

    def to_bytes(self) -> bytes:
        spans, sequences = joined([piece.spans for piece in self._pieces], Span), len(self._lengths)
        bins, windows, totals = (_fused(spans, kind) for kind in (BINS, WINDOWS, TOTALS))
        room = SEQUENCE_BYTES * (sequences + 1) + SPAN_BYTES * (len(bins.keys) + len(totals.keys))
        room += WINDOW_BYTES * (sequences + int(self._lengths.sum() >> WINDOW_BITS))
        out = np.empty(room, np.uint8)
        contents = Contents(bins, windows, totals, self._depth, self._is_csi)
        body = out[: call(lay_out_index, contents, sequences, out)].tobytes()
        unplaced = sum(piece.records for piece in self._pieces) - as_integers(totals.counts).sum()
        data = struct.pack("<i", sequences) + body + struct.pack("<Q", unplaced)
        if not self._is_csi:
            return b"BAI\1" + data
        data = b"CSI\1" + struct.pack("<3i", WINDOW_BITS, CSI_DEPTH, 0) + data
        return bgzf.compress(data, 1).data + bgzf.END_OF_FILE
