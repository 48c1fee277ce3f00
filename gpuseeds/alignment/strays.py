"""Finds the unfinished alignments that have strayed onto a long one.

One that starts in a tandem repeat, a unit away from a long alignment, takes a gap to that and would
follow it to its end. It would then be dropped for sharing the end.
"""

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.arrays import Flags, Integers, Records
from gpuseeds_kernels.alignment.state import Block

LONG = 1 << 15
"""In query positions. A shorter alignment is cheap to extend again, and may gain by it."""


def _are_on(blocks: Records[Block], stride: int, theirs: Integers, ours: Integers) -> Flags:
    """Whether points between letters lie on the diagonals that an alignment has there."""
    there = blocks.take(np.searchsorted(blocks["query"], ours, "right") - 1)
    return np.asarray(stride * (theirs - there["reference"]) == ours - there["query"])


def are_strays(unfinished: Alignments, is_open: Flags, found: Alignments) -> Flags:
    """Those within the query range of a finished one, and on it wherever they could go on.

    `is_open` has a row for their left ends, and one for their right ends.
    """
    is_stray, (begins, ends) = np.zeros(unfinished.size, bool), found.query_ranges
    theirs, ours = np.stack(unfinished.reference_ranges), np.stack(unfinished.query_ranges)
    for i in range(found.size):
        inside = np.flatnonzero((ours[0] >= begins[i]) & (ours[1] <= ends[i]))
        blocks = found.blocks[found.starts[i] : found.starts[i + 1]]
        is_on = _are_on(blocks, found.stride, theirs[:, inside], ours[:, inside])
        is_stray[inside] |= (is_on | ~is_open[:, inside]).all(axis=0)
    return is_stray
