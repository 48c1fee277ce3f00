"""Builds a suffix array on the CPU, in parallel."""

import itertools
from collections.abc import Sequence

import numpy as np

from gpuseeds.arrays import Integers, as_integers
from gpuseeds.devices.host import call
from gpuseeds.errors import InputError
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.index.volumes import Volume
from gpuseeds.running.threads import map_in_threads
from gpuseeds.sequences.alphabets import DNA
from gpuseeds_kernels.index.sampling import Sampling
from gpuseeds_kernels.index.suffix_sort import (
    PARTITION_BITS,
    finish_entries,
    resolve_ties,
    scatter_suffixes,
)
from gpuseeds_kernels.index.suffixes import CHUNK_BITS, ROW, SORTED_DEPTH, Pattern, SuffixArray
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS, WORD_LETTERS, Text

MAX_ENTRIES = (1 << 32) - 1
MAX_SLOTS = 1 << 31
SHARE = 1 << 18
"""Entries per piece of parallel work: a sort of this many stays in the cache."""
MAX_STRETCHES = 512


def _digits_by_depth(pattern: Pattern, depth: int) -> list[list[int]]:
    rows = np.asarray(pattern.digits).reshape(-1, ROW)
    return [sorted(set(row)) for row in rows[:depth].tolist()]


def bucket_spans(pattern: Pattern, depth: int) -> list[int]:
    """By depth, the slots under a prefix: its extensions', then one for an unknown letter."""
    spans = [1]
    for digits in reversed(_digits_by_depth(pattern, depth)):
        spans.insert(0, spans[0] * len(digits) + 1)
    return spans


def _bucket_steps(pattern: Pattern, depth: int) -> Integers:
    bits, spans = pattern.digit_bits, bucket_spans(pattern, depth)
    per_chunk, chunks = CHUNK_BITS // bits, np.arange(1 << CHUNK_BITS)
    steps = np.zeros((-(-depth // per_chunk), len(chunks)), np.uint32)
    for level, digits in enumerate(_digits_by_depth(pattern, depth)):
        moves = np.zeros(1 << bits, np.uint32)
        moves[digits] = spans[level + 1] * np.arange(len(digits))
        shift = CHUNK_BITS - bits * (level % per_chunk + 1)
        steps[level // per_chunk] += moves[chunks >> shift & len(moves) - 1]
    return steps.ravel()


def _bucket_depth(pattern: Pattern, slots: int) -> int:
    """The greatest depth whose table has at most so many slots."""
    depth = 1
    while depth < pattern.key_digits and bucket_spans(pattern, depth + 1)[0] <= slots:
        depth += 1
    return depth


def assemble(
    entry_bits: int,
    pattern: Pattern,
    text: Text,
    depth: int,
    arrays: Sequence[Integers],
) -> SuffixArray:
    """A suffix array from its entries, shared lengths and buckets."""
    position_bits = (len(text.unknown) * WORD_LETTERS - 1).bit_length()
    is_narrow = entry_bits == 32 and position_bits < 32
    # Wide entries are compared as signed words.
    tail_digits = ((32 if is_narrow else 63) - 1 - position_bits) // pattern.digit_bits
    entries, shared, buckets = arrays
    steps, spans = _bucket_steps(pattern, depth), np.array(bucket_spans(pattern, depth))
    entry_shape = is_narrow, position_bits, tail_digits
    return SuffixArray(pattern, entries, *entry_shape, shared, buckets, steps, spans, depth)


def _partition(
    volume: Volume, shape: SuffixArray, sampling: Sampling, threads: int
) -> tuple[Integers, list[int]]:
    """The entries, grouped by their first digits, and where each group starts."""
    text, span = volume.text, range(volume.letters)
    blocks = -(-len(span) // BLOCK_LETTERS)
    length = max(-(-blocks // MAX_STRETCHES), SHARE // BLOCK_LETTERS) * BLOCK_LETTERS
    stretches = span[::length]
    cursors = np.zeros((len(stretches), 1 << PARTITION_BITS), np.int64)

    def scatter(suffixes: SuffixArray) -> None:
        def work(k: int) -> None:
            end = min(stretches[k] + length, span.stop)
            call(scatter_suffixes, text, suffixes, sampling, stretches[k], end, cursors[k])

        map_in_threads(work, range(len(stretches)), threads)

    scatter(shape)
    starts = np.cumsum([0, *cursors.sum(axis=0)])
    if starts[-1] > MAX_ENTRIES:
        raise InputError(f"an index holds at most {MAX_ENTRIES:,} positions; give a larger --step")
    cursors[:] = starts[:-1] + cursors.cumsum(axis=0) - cursors
    entries = np.empty(starts[-1], np.int64)
    if len(entries):
        scatter(shape._replace(entries=entries))
    return entries, starts.tolist()


def _sort(text: Text, suffixes: SuffixArray, starts: list[int], threads: int) -> None:
    entries = as_integers(suffixes.entries)

    def work(bounds: list[tuple[int, int]]) -> None:
        for begin, end in bounds:
            entries[begin:end].sort()
        stack = np.empty(SORTED_DEPTH + 1, np.int64)
        call(resolve_ties, text, suffixes, bounds[0][0], bounds[-1][1], stack)

    partitions = [(begin, end) for begin, end in itertools.pairwise(starts) if begin < end]
    shares = itertools.groupby(partitions, key=lambda bounds: bounds[0] // SHARE)
    map_in_threads(work, (list(bounds) for _, bounds in shares), threads)


def _narrowed(entries: Integers) -> Integers:
    """Halve the entries' width in place."""
    halves = entries.view(np.uint32)
    for begin in range(0, len(entries), SHARE):
        share = entries[begin : begin + SHARE].astype(np.uint32)
        halves[begin : begin + len(share)] = share
    halves[len(entries) : len(entries) + 1] = 0
    del halves
    entries.resize((len(entries) + 1) // 2, refcheck=False)
    return entries


def build_suffix_array(
    volume: Volume,
    parameters: IndexParameters,
    pattern_text: str,
    threads: int,
    bucket_depth: int | None = None,
) -> SuffixArray:
    text, pattern = volume.text, parameters.unrolled(pattern_text)
    nothing = np.zeros(0, np.int64), np.zeros(0, np.uint8), np.zeros(0, np.uint32)
    shape = assemble(64, pattern, text, 0, nothing)
    entries, starts = _partition(volume, shape, parameters.sampling, threads)
    _sort(text, shape._replace(entries=entries), starts, threads)

    # The bucket table may take half as much memory as the entries. That of a dense DNA index gets
    # an eighth, which keeps the whole within six bytes a base.
    share = 1 if parameters.entry_bits == 64 else 8 if parameters.alphabet is DNA else 2
    slots = min(len(entries) // share, MAX_SLOTS)
    depth = bucket_depth or _bucket_depth(pattern, slots)
    shared = np.zeros(len(entries) + 1, np.uint8)
    buckets = np.zeros(bucket_spans(pattern, depth)[0], np.uint32)
    suffixes = assemble(parameters.entry_bits, pattern, text, depth, (entries, shared, buckets))

    def finish(begin: int) -> None:
        call(finish_entries, text, suffixes, begin, min(begin + SHARE, len(entries)))

    map_in_threads(finish, range(0, len(entries), SHARE), threads)
    return suffixes._replace(entries=_narrowed(entries)) if suffixes.is_narrow else suffixes
