"""Puts a reference, some queries and their scores in the form that the kernels take."""

import numpy as np

from gpuseeds.alignment.schemes import Scores
from gpuseeds.arrays import Bytes
from gpuseeds.devices.host import call
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.alignment.state import Comparison, Query
from gpuseeds_kernels.alignment.symbols import write_symbols
from gpuseeds_kernels.sequences.text import WORD_LETTERS

NO_MASK, NO_QUALITIES = np.zeros(0, np.uint32), np.zeros(0, np.uint8)


def comparison_of(
    scores: Scores,
    theirs: SequenceSet,
    ours: SequenceSet,
    are_masked: tuple[bool, bool] = (False, False),
    qualities: Bytes = NO_QUALITIES,
    stride: int = 1,
) -> Comparison:
    """`are_masked` says in which of the two sets lower case is a mask."""
    text = ours.reference.text
    query = Query(np.empty(len(text.unknown) * WORD_LETTERS, np.uint16), ours.starts, stride)
    their_mask, our_mask = (
        each.lower if is_masked and scores.scheme.masking else NO_MASK
        for each, is_masked in zip((theirs, ours), are_masked, strict=True)
    )
    qualities = qualities if scores.options.uses_qualities else NO_QUALITIES
    call(write_symbols, text, our_mask, qualities, scores.reverse_grade, query)
    return Comparison(theirs.reference, their_mask, query, scores.scheme)
