"""Grows seed hits into maximal exact matches."""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.extension.gapless import Diagonal, flaws_at
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.language import Array, Int32, inline, kernel
from gpuseeds_kernels.language.lists import Lists, is_filling, report_length
from gpuseeds_kernels.language.primitives import leading_zeros, trailing_zeros
from gpuseeds_kernels.sequences.conversion import NO_CONVERSION
from gpuseeds_kernels.sequences.text import WORD_LETTERS, Text, prefetch_letters

AHEAD = 12


class Rule(NamedTuple):
    reference: Text
    query: Text
    min_length: int
    period: int
    """Along a match, both texts are sampled once in this many letters. The first such hit grows."""
    begin: int  # Only matches that start in this range of the query are wanted.
    end: int


@inline
def _matches_before(diagonal: Diagonal, limit: int) -> int:
    """Unknown letters end every sequence, so this stays within the texts."""
    for offset in range(0, limit, WORD_LETTERS):
        flaws, _ = flaws_at(diagonal, -offset - WORD_LETTERS)
        if flaws:
            return min(offset + (trailing_zeros(flaws) >> 1), limit)
    return limit


@inline
def _matches_after(diagonal: Diagonal) -> int:
    offset = 0
    while True:
        flaws, _ = flaws_at(diagonal, offset)
        if flaws:
            return offset + (leading_zeros(flaws) >> 1)
        offset += WORD_LETTERS


@kernel
def grow_matches(
    task: int, rule: Rule, hits: Array[Hit], lengths: Array[Int32], matches: Lists[Block]
) -> None:
    """The first pass moves each hit to its match's start, and leaves the length for the second."""
    hit = hits[task]
    if not is_filling(matches):
        prefetch_letters(rule.reference, hits[min(task + AHEAD, len(hits) - 1)].reference - 16)
        diagonal = Diagonal(
            rule.reference, rule.query, hit.reference, hit.query, False, NO_CONVERSION
        )
        before = _matches_before(diagonal, rule.period)
        hit.reference, hit.query = hit.reference - before, hit.query - before
        is_first = before < rule.period and rule.begin <= hit.query < rule.end
        lengths[task] = before + _matches_after(diagonal) if is_first else 0
        report_length(matches, task, lengths[task] >= rule.min_length)
    elif lengths[task] >= rule.min_length:
        match = matches.items[matches.starts[task]]
        match.reference, match.query, match.length = hit.reference, hit.query, lengths[task]
