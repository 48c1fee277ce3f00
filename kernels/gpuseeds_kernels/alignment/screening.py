"""Drops the hits that cannot give a good gapless alignment, which is nearly all of them.

The screen scores a byte of each text at a time. It takes no note of unknown letters, masks or the
ends of sequences, and looks at the drop once a word. All of that can only raise a score.
"""

from gpuseeds_kernels.alignment.state import Comparison, masked, pair_at
from gpuseeds_kernels.language import Array, inline, kernel
from gpuseeds_kernels.lists import Lists, bounds, is_filling, report_length
from gpuseeds_kernels.lookups import Hit
from gpuseeds_kernels.primitives import choose, swap_bytes
from gpuseeds_kernels.text import LEFT, MARGIN, RIGHT, WORD_LETTERS, prefetch_letters, word_at

AHEAD = 12
BYTE_PAIRS = 1 << 16
MOST_COMPARED = 64
"""A seed with more hits than this is not searched for the next one's."""


@inline
def _bound(comparison: Comparison, hit: Hit, direction: int, enough: int) -> int:
    """No less than the score of a gapless extension, or `enough` if that is less."""
    scheme, theirs, ours = comparison.scheme, comparison.reference.text, comparison.query.text
    letters = WORD_LETTERS if ours.letter_bits == 2 else 8
    table, offset = (0, 0) if direction == RIGHT else (BYTE_PAIRS, -letters)
    score = best = 0
    while abs(offset) < MARGIN - 2 * WORD_LETTERS:
        there, here = word_at(theirs, hit.reference + offset), word_at(ours, hit.query + offset)
        if direction == RIGHT:
            there, here = swap_bytes(there), swap_bytes(here)
        for shift in range(0, 64, 8):
            step = scheme.steps[table + ((here >> shift & 255) << 8 | there >> shift & 255)]
            best = max(best, score + step.peak)
            score += step.total
        if (best - score > scheme.gapless_drop) | (best >= enough):
            return best
        offset += direction * letters
    return enough


@kernel
def screen_hits(task: int, comparison: Comparison, hits: Array[Hit]) -> None:
    ahead = hits[min(task + AHEAD, len(hits) - 1)].reference
    prefetch_letters(comparison.reference.text, ahead - WORD_LETTERS)
    prefetch_letters(comparison.reference.text, ahead + WORD_LETTERS)
    hit, needed = hits[task], comparison.scheme.gapless_score
    needed -= _bound(comparison, hit, RIGHT, needed)
    hit.is_kept = _bound(comparison, hit, LEFT, needed) >= needed


@inline
def _repeats_earlier(comparison: Comparison, hits: Lists[Hit], seed: int, hit: Hit) -> bool:
    """A hit just after another, whose first pair gains, would extend to the very same alignment."""
    begin, end = bounds(hits, seed - 1)
    if not 0 < end - begin <= MOST_COMPARED or hits.items[begin].query != hit.query - 1:
        return False
    is_found = False
    for i in range(begin, end):
        is_found |= hits.items[i].reference == hit.reference - 1
    diagonal = hit.reference - hit.query
    score, _ = pair_at(comparison, diagonal, hit.query - 1)
    return is_found & (masked(comparison, diagonal, hit.query - 1, score) > 0)


@kernel
def keep_hits(
    seed: int, comparison: Comparison, hits: Lists[Hit], is_continued: bool, kept: Lists[Hit]
) -> None:
    """If these seeds continue from others, the first is the last of those, and only for context."""
    count = 0
    if is_filling(kept) and kept.starts[seed] == kept.starts[seed + 1]:
        return
    begin, end = bounds(hits, seed)
    for i in range(choose(is_continued != 0 and seed == 0, end, begin), end):
        hit = hits.items[i]
        if hit.is_kept and not (seed and _repeats_earlier(comparison, hits, seed, hit)):
            if is_filling(kept):
                kept.items[kept.starts[seed] + count] = hit
            count += 1
    report_length(kept, seed, count)
