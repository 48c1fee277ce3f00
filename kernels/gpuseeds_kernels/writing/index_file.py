"""Lays the spans of a sorted file out as a BAI or CSI index."""

from typing import NamedTuple

from gpuseeds_kernels.formats.bam import LEVEL_BITS
from gpuseeds_kernels.language import Array, Int64, UInt8, inline, routine
from gpuseeds_kernels.language.words import first_at_least, low_bits
from gpuseeds_kernels.sequences.printing import put_little
from gpuseeds_kernels.writing.bam_index import KEY_BITS


class Spans(NamedTuple):
    """Ranges of virtual offsets, in the order of their keys, each with a count of records."""

    keys: Array[Int64]
    begins: Array[Int64]
    ends: Array[Int64]
    counts: Array[Int64]


class Contents(NamedTuple):
    bins: Spans
    windows: Spans
    totals: Spans
    depth: int
    is_csi: bool


@inline
def _first_from(spans: Spans, key: int) -> int:
    return first_at_least(spans.keys, 0, len(spans.keys), key)


@inline
def _first_bin(level: int) -> int:
    return low_bits(LEVEL_BITS * level) // low_bits(LEVEL_BITS)


@inline
def _put_bin_head(out: Array[UInt8], at: int, index: Contents, key: int, chunks: int) -> int:
    """CSI gives the first record that reaches the bin's first window, or else a later one."""
    number, level, earliest = key & low_bits(KEY_BITS), 0, 0
    while _first_bin(level + 1) <= number:
        level += 1
    if index.is_csi and level <= index.depth:
        window = number - _first_bin(level) << LEVEL_BITS * (index.depth - level)
        earliest = index.windows.begins[_first_from(index.windows, key - number + window)]
    at = put_little(out, put_little(out, at, number, 4), earliest, 8 * index.is_csi)
    return put_little(out, at, chunks, 4)


@inline
def _put_totals(out: Array[UInt8], at: int, index: Contents, origin: int) -> int:
    """A bin past the last has what `samtools idxstats` shows."""
    totals = index.totals
    first, last = _first_from(totals, origin), _first_from(totals, origin + 2) - 1
    at = _put_bin_head(out, at, index, _first_bin(index.depth + 1) + 1, 2)
    at = put_little(out, at, min(totals.begins[first], totals.begins[last]), 8)
    at = put_little(out, at, max(totals.ends[first], totals.ends[last]), 8)
    at = put_little(out, at, totals.counts[last] * (totals.keys[last] & 1), 8)
    return put_little(out, at, totals.counts[first] * (~totals.keys[first] & 1), 8)


@inline
def _put_bins(out: Array[UInt8], at: int, index: Contents, first: int, past: int) -> int:
    bins, count, i = index.bins, 1, first
    for k in range(first, past):
        count += k == first or bins.keys[k] != bins.keys[k - 1]
    at = put_little(out, at, count, 4)
    while i < past:
        following = first_at_least(bins.keys, i, past, bins.keys[i] + 1)
        at = _put_bin_head(out, at, index, bins.keys[i], following - i)
        for k in range(i, following):
            at = put_little(out, put_little(out, at, bins.begins[k], 8), bins.ends[k], 8)
        i = following
    return at


@inline
def _put_windows(out: Array[UInt8], at: int, windows: Spans, origin: int) -> int:
    """For each, the first record that reaches it or, if none does, a later one."""
    i, last = _first_from(windows, origin), _first_from(windows, origin + (1 << KEY_BITS)) - 1
    at = put_little(out, at, windows.keys[last] + 1 - origin, 4)
    for key in range(origin, windows.keys[last] + 1):
        i += windows.keys[i] < key
        at = put_little(out, at, windows.begins[i], 8)
    return at


@routine
def lay_out_index(index: Contents, sequences: int, out: Array[UInt8]) -> int:
    """What each sequence has. Returns the number of bytes."""
    keys, at, past = index.bins.keys, 0, 0
    for sequence in range(sequences):
        first, origin = past, sequence << KEY_BITS
        while past < len(keys) and keys[past] >> KEY_BITS == sequence:
            past += 1
        if first == past:
            at = put_little(out, at, 0, 4 if index.is_csi else 8)
        else:
            at = _put_totals(out, _put_bins(out, at, index, first, past), index, origin)
            at = at if index.is_csi else _put_windows(out, at, index.windows, origin)
    return at
