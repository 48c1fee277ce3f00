"""Drops the hits that cannot give a good gapless alignment, which is nearly all of them.

The screen scores a byte of each text at a time. It takes no note of unknown letters, masks or the
ends of sequences, and looks at the drop once a word. All of that can only raise a score.
"""

from gpuseeds_kernels.alignment.state import Comparison
from gpuseeds_kernels.language import Array, inline, kernel
from gpuseeds_kernels.lists import Lists, bounds, indices, is_filling, report_length
from gpuseeds_kernels.lookups import Hit
from gpuseeds_kernels.primitives import choose, swap_bytes
from gpuseeds_kernels.text import LEFT, MARGIN, RIGHT, WORD_LETTERS, prefetch_letters, word_at

AHEAD = 12
BYTE_PAIRS = 1 << 16
EVEN_BYTES = 0x00FF00FF00FF00FF
MOST_COMPARED = 64
"""A seed with more hits than this is not searched for the next one's."""


@kernel
def drop_repeats(task: int, hits: Lists[Hit], first: int, first_pair_gains: bool) -> None:
    """A hit just after another, whose first pair gains, would extend to the very same alignment.

    Seeds before `first` are only there for that comparison.
    """
    items, (begin, end) = hits.items, bounds(hits, task)
    earlier = hits.starts[max(task - 1, 0)]
    if task < first:
        for i in range(begin, end):
            items[i].is_kept = False
    elif first_pair_gains and 0 < begin - earlier <= MOST_COMPARED and begin < end:
        is_adjacent = items[earlier].query + 1 == items[begin].query
        for i in range(begin, end if is_adjacent else begin):
            is_repeat = False
            for k in range(earlier, begin):
                is_repeat |= items[k].reference + 1 == items[i].reference
            items[i].is_kept = not is_repeat


@inline
def _advance(
    comparison: Comparison, hit: Hit, offset: int, direction: int, score: int, best: int
) -> tuple[int, int]:
    """Take in the word at an offset from the hit."""
    there = word_at(comparison.reference.text, hit.reference + offset)
    here = word_at(comparison.query.text, hit.query + offset)
    if direction == RIGHT:
        there, here = swap_bytes(there), swap_bytes(here)
    even = (here & EVEN_BYTES) << 8 | there & EVEN_BYTES
    odd = here & ~EVEN_BYTES | there >> 8 & EVEN_BYTES
    for byte in range(8):
        pair = (odd if byte & 1 else even) >> 8 * (byte & 6) & 0xFFFF
        step = comparison.scheme.steps[BYTE_PAIRS * (direction == LEFT) + pair]
        best = choose(score + step.peak > best, score + step.peak, best)
        score += step.total
    return score, best


@kernel
def screen_hits(task: int, comparison: Comparison, hits: Array[Hit]) -> None:
    """Both sides go on until both have dropped, which costs less than predicting each."""
    scheme, reference, hit = comparison.scheme, comparison.reference.text, hits[task]
    ahead = hits[min(task + AHEAD, len(hits) - 1)].reference
    letters = WORD_LETTERS if reference.letter_bits == 2 else 8
    prefetch_letters(reference, ahead - 4 * letters)
    prefetch_letters(reference, ahead + 3 * letters)
    if not hit.is_kept:
        return
    left = right = best_left = best_right = 0
    left_has_dropped = right_has_dropped = False
    for offset in range(0, MARGIN - 2 * WORD_LETTERS, letters):
        left, best_left = _advance(comparison, hit, -offset - letters, LEFT, left, best_left)
        right, best_right = _advance(comparison, hit, offset, RIGHT, right, best_right)
        left_has_dropped |= best_left - left > scheme.gapless_drop
        right_has_dropped |= best_right - right > scheme.gapless_drop
        hit.is_kept = is_enough = best_left + best_right >= scheme.gapless_score
        if is_enough | left_has_dropped & right_has_dropped:
            return
    hit.is_kept = True


@kernel
def keep_hits(task: int, hits: Lists[Hit], kept: Lists[Hit]) -> None:
    count = 0
    for i in indices(hits, task):
        if is_filling(kept) and hits.items[i].is_kept:
            kept.items[kept.starts[task] + count] = hits.items[i]
        count += hits.items[i].is_kept
    report_length(kept, task, count)
