"""Which positions an index holds, so that a query need look up only its own such positions.

Sampling *by word* takes the positions where a purine is followed by a pyrimidine: a quarter of
random DNA, evenly spread. Runs of only purines or only pyrimidines have none, so it also takes the
AG and CT that start eight bases of one kind. No seed is shorter than that, so a position that
matches a query's seed is sampled as the query's is.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.sequences.conversion import as_indexed
from gpuseeds_kernels.sequences.text import EVERY_LETTER, Text, bases_at

WORD_LENGTH = 2
VISIBLE = 24
"""How many positions one word of DNA decides."""


class Sampling(NamedTuple):
    step: int
    is_by_word: bool
    conversion: int


@inline
def sampled_in(bases: int) -> int:
    """The letter mask of the sampled ones among a word's first `VISIBLE` positions."""
    # A base's low bit tells pyrimidine from purine, and its high bit G and T from A and C.
    turns, rises = bases ^ bases << 2, ~bases >> 1 & bases << 1
    within_3 = turns | turns << 2
    within_5 = within_3 | within_3 << 4
    within_8 = within_5 | within_5 << 6
    return (turns & ~bases | rises & ~within_8) & EVERY_LETTER & -1 << 64 - 2 * VISIBLE


@inline
def word_starts(text: Text, position: int, conversion: int) -> int:
    return sampled_in(as_indexed(bases_at(text, position), conversion))
