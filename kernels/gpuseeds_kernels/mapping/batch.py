"""A batch of reads, and what mapping found for it."""

from typing import NamedTuple

from gpuseeds_kernels.language import (
    Array,
    UInt8,
    UInt32,
    inline,
)
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.mapping.state import (
    Alignment,
    Placement,
    Read,
    Span,
    reference_range,
)
from gpuseeds_kernels.sequences.records import Entry
from gpuseeds_kernels.sequences.text import Text


class Reads(NamedTuple):
    data: Array[UInt8]
    entries: Array[Entry]
    reads: Array[Read]
    text: Text


class Results(NamedTuple):
    spans: Array[Span]
    alignments: Array[Alignment]
    cigars: Lists[UInt32]


@inline
def _five_prime(placement: Placement) -> int:
    begin, end = reference_range(placement)
    return end if placement.is_reverse else begin


@inline
def template_length(ours: Placement, theirs: Placement) -> int:
    return _five_prime(theirs) - _five_prime(ours) if ours.sequence == theirs.sequence else 0
