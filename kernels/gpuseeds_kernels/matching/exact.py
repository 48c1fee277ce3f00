"""Grows seed hits into maximal exact matches."""

from typing import NamedTuple

from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.extension.gapless import Diagonal, flaws_at
from gpuseeds_kernels.index.lookups import Hit
from gpuseeds_kernels.language import Array, Int32, inline, kernel
from gpuseeds_kernels.language.lists import Lists, is_filling, report_length
from gpuseeds_kernels.language.primitives import leading_zeros, trailing_zeros
from gpuseeds_kernels.sequences.conversion import NO_CONVERSION
from gpuseeds_kernels.sequences.text import Text, prefetch_letters, word_at

AHEAD = 12
EIGHTS = 0x0808080808080808


class Rule(NamedTuple):
    reference: Text
    query: Text
    min_length: int
    period: int
    """Along a match, both texts are sampled once in this many letters. The first such hit grows."""
    begin: int  # Only matches that start in this range of the query are wanted.
    end: int


@inline
def _flaws(rule: Rule, hit: Hit, offset: int) -> int:
    """Some bit of each letter that matches nothing, in the word at an offset."""
    if rule.query.letter_bits == 2:
        texts = rule.reference, rule.query
        return flaws_at(Diagonal(*texts, hit.reference, hit.query, False, NO_CONVERSION), offset)[0]
    ours = word_at(rule.query, hit.query + offset)
    unknown = ours & ours >> 1 & EIGHTS  # Such codes are 24 or more.
    return ours ^ word_at(rule.reference, hit.reference + offset) | unknown


@inline
def _matches_before(rule: Rule, hit: Hit) -> int:
    """Unknown letters end every sequence, so this stays within the texts."""
    shift = trailing_zeros(rule.query.letter_bits)
    for offset in range(0, rule.period, 64 >> shift):
        flaws = _flaws(rule, hit, -offset - (64 >> shift))
        if flaws:
            return min(offset + (trailing_zeros(flaws) >> shift), rule.period)
    return rule.period


@inline
def _matches_after(rule: Rule, hit: Hit) -> int:
    offset, shift = 0, trailing_zeros(rule.query.letter_bits)
    while True:
        flaws = _flaws(rule, hit, offset)
        if flaws:
            return offset + (leading_zeros(flaws) >> shift)
        offset += 64 >> shift


@kernel
def grow_matches(
    task: int, rule: Rule, hits: Array[Hit], lengths: Array[Int32], matches: Lists[Block]
) -> None:
    """The first pass moves each hit to its match's start, and leaves the length for the second."""
    hit = hits[task]
    if not is_filling(matches):
        prefetch_letters(rule.reference, hits[min(task + AHEAD, len(hits) - 1)].reference - 16)
        before = _matches_before(rule, hit)
        is_first = before < rule.period and rule.begin <= hit.query - before < rule.end
        lengths[task] = before + _matches_after(rule, hit) if is_first else 0
        hit.reference, hit.query = hit.reference - before, hit.query - before
        report_length(matches, task, lengths[task] >= rule.min_length)
    elif lengths[task] >= rule.min_length:
        match = matches.items[matches.starts[task]]
        match.reference, match.query, match.length = hit.reference, hit.query, lengths[task]
