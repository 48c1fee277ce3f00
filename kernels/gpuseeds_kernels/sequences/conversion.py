"""Bisulfite's changes to bases.

A *conversion* is the code of the reference base that a read may show as its transition: C, which
reads as T, or on the other strand G, which reads as A. Zero stands for none.
"""

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.sequences.text import EVERY_LETTER

NO_CONVERSION, C_TO_T, G_TO_A = range(3)
TRANSITION = 2
"""The bit in which the codes of A and G differ, and those of C and T."""


@inline
def converted(bases: int, conversion: int) -> int:
    """A word of DNA with every such base changed."""
    if not conversion:
        return bases
    others = bases ^ conversion * EVERY_LETTER
    return bases ^ (~(others | others >> 1) & EVERY_LETTER) * TRANSITION


@inline
def as_indexed(bases: int, conversion: int) -> int:
    """The same as `converted`, in fewer steps, for an index. None has `G_TO_A`."""
    return bases | (bases & conversion * EVERY_LETTER) << 1


@inline
def excused(reference: int, query: int, conversion: int) -> int:
    """The letter mask of the pairs in two words that differ by a conversion."""
    others = (
        reference ^ conversion * EVERY_LETTER | query ^ (conversion ^ TRANSITION) * EVERY_LETTER
    )
    return ~(others | others >> 1) & EVERY_LETTER
