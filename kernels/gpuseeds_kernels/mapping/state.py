"""What the stages of mapping hand to each other.

A *round* searches for some of a batch's reads, each of which has a *slot* in it; mates have
adjacent slots. Offsets in a read count along the strand that is aligned, unless called forward.
A *score* has the cost of clipping taken off, and a *raw score* has not.
"""

from typing import NamedTuple

from gpuseeds_kernels.extension.gapless import Diagonal
from gpuseeds_kernels.language import (
    Array,
    Int8,
    Int16,
    Int32,
    Int64,
    Record,
    UInt8,
    UInt32,
    inline,
)
from gpuseeds_kernels.language.primitives import prefetch
from gpuseeds_kernels.mapping.settings import Effort, Rules
from gpuseeds_kernels.sequences.conversion import C_TO_T, G_TO_A, NO_CONVERSION
from gpuseeds_kernels.sequences.text import LEFT, Reference, Text, is_clean

CANDIDATE, PRIMARY, SUPPLEMENTARY, DUPLICATE, LISTED = range(5)
"""A placement's role. Among results, a candidate is secondary, and a listed one goes in XA."""
GAPLESS, PENDING, GAPPED = range(3)  # A side's state: pending if a gap might raise its score.
NO_SCORE = -(1 << 14)


class Read(Record):
    start: Int32  # In the batch's text, which holds both strands.
    reverse_start: Int32
    name_hash: UInt32  # Breaks ties. Mates share it.
    length: Int16
    mate: Int8  # The step to its mate: 1, -1, or 0 for a single read.
    has_unknown: UInt8


class Findings(Record):
    """What a round has learnt of a read."""

    read: Int32
    primary: Int32  # A placement, or -1.
    lead: Int32  # The one to report as primary: that, or on request the part nearest the 5' end.
    sought: Int16  # The letters from its start that get seeds: all, unless adapter soon follows.
    unseen: Int16  # No place that the seeds missed can score more.
    dropped: Int16  # The best score among the best hit's rivals that a cap left out.
    dropped_elsewhere: Int16  # The same among the hits for other letters of the read.
    best_begin: Int16  # The forward range of the best hit.
    best_end: Int16
    unrescued: Int16  # The best among its mate's placements that it was not sought beside.
    complete_seeds: UInt8  # Disjoint ones, on the strand that has fewer.
    repetitive: UInt8  # In percent: its seeds that had to grow, or more if it has copies.
    assurance: UInt8  # Phred-scaled: that its seeds miss a place with the run's usual errors.
    is_hopeless: UInt8  # Its best places tie, and no unseen one can beat them.
    sets_alts_aside: (
        UInt8  # It has a hit on the primary assembly, which no ALT contig can displace.
    )
    is_proper: UInt8
    is_settled: UInt8


class Round(NamedTuple):
    reference: Reference
    rules: Rules
    effort: Effort
    runs: Array[Int64]  # By base: the middle of its longest run in the reference.
    alts: Array[UInt8]  # By sequence: whether it is an ALT contig. Empty if none is.
    cuts: Array[UInt32]  # The track of unique pieces. Empty if the index has none.
    text: Text
    reads: Array[Read]
    findings: Array[Findings]  # By slot.


class Side(Record):
    """The extension on one side of an anchor."""

    score: Int16
    query_used: Int16
    reference_used: Int16
    band: UInt8
    state: UInt8


class Placement(Record):
    """An alignment of a read: an anchor of matching letters, and a side each way."""

    diagonal: Int64  # Where the read's first letter would lie if the anchor went on that far.
    read: Int32
    sequence: Int32
    support: Int32  # The score of the best pair that it can be part of, in `FINE` units.
    hope: Int32  # The same, from promises.
    partner: Int32  # The mate's placement in that pair, or -1 if the pair is not proper.
    score: Int16
    promise: Int16  # An optimistic guess at its score once gaps have been tried.
    anchor_begin: Int16
    anchor_end: Int16
    left: Side
    right: Side
    is_reverse: UInt8
    role: UInt8
    thoroughness: UInt8  # Once it is chosen. Phred-scaled: that its letters' true place was missed.
    repetitive: UInt8  # Likewise: as in `Findings`, for its own letters.


class Alignment(Record):
    placement: Placement
    raw_score: Int16
    rival_score: Int16
    quality: UInt8
    is_proper: UInt8


class Span(Record):
    """A read's alignments, the primary one first."""

    first: Int32
    count: Int32


@inline
def read_in(round: Round, slot: int) -> Read:
    return round.reads[round.findings[slot].read]


@inline
def strand_start(read: Read, is_reverse: int) -> int:
    return read.reverse_start if is_reverse else read.start


@inline
def converted_strand(read: Read) -> int:
    """In a directional library, this strand of a read has T for C."""
    return int(read.mate < 0)


@inline
def conversion_of(is_bisulfite: bool, read: Read, is_reverse: int) -> int:
    if not is_bisulfite:
        return NO_CONVERSION
    return C_TO_T if is_reverse == converted_strand(read) else G_TO_A


@inline
def diagonal_of(round: Round, read: Read, is_reverse: int, origin: int) -> Diagonal:
    reference, start = round.reference.text, strand_start(read, is_reverse)
    clean = not read.has_unknown and is_clean(reference, max(origin, 0), origin + read.length)
    conversion = conversion_of(round.rules.is_bisulfite, read, is_reverse)
    return Diagonal(reference, round.text, origin, start, clean, conversion)


@inline
def is_alt(round: Round, sequence: int) -> bool:
    return len(round.alts) > 0 and round.alts[sequence] != 0


@inline
def is_aside(round: Round, slot: int, placement: Placement) -> bool:
    return is_alt(round, placement.sequence) and round.findings[slot].sets_alts_aside != 0


@inline
def is_part(placement: Placement) -> bool:
    return placement.role in (PRIMARY, SUPPLEMENTARY)


@inline
def prefetch_read(reference: Text, origin: int) -> None:
    """The one or two cache lines that a read of the usual length lies against."""
    prefetch(reference.letters, origin >> 5)
    prefetch(reference.letters, origin + 160 >> 5)


@inline
def side_of(placement: Placement, direction: int) -> Side:
    return placement.left if direction == LEFT else placement.right


@inline
def query_range(placement: Placement) -> tuple[int, int]:
    return (
        placement.anchor_begin - placement.left.query_used,
        placement.anchor_end + placement.right.query_used,
    )


@inline
def reference_range(placement: Placement) -> tuple[int, int]:
    return (
        placement.diagonal + placement.anchor_begin - placement.left.reference_used,
        placement.diagonal + placement.anchor_end + placement.right.reference_used,
    )


@inline
def end_diagonal(placement: Placement, direction: int) -> int:
    side = side_of(placement, direction)
    return placement.diagonal + direction * (side.reference_used - side.query_used)


@inline
def forward_range(begin: int, end: int, length: int, is_reverse: int) -> tuple[int, int]:
    return (length - end, length - begin) if is_reverse else (begin, end)


@inline
def overlap_mostly(a: tuple[int, int], b: tuple[int, int]) -> bool:
    """Whether two ranges of a read share half of the shorter, and so compete for its letters."""
    return 2 * (min(a[1], b[1]) - max(a[0], b[0])) >= min(a[1] - a[0], b[1] - b[0])


@inline
def forward_letters(placement: Placement, length: int) -> tuple[int, int]:
    begin, end = query_range(placement)
    return forward_range(begin, end, length, placement.is_reverse)


@inline
def compete(a: Placement, b: Placement, length: int) -> bool:
    return overlap_mostly(forward_letters(a, length), forward_letters(b, length))


@inline
def clip_cost(rules: Rules, is_reverse: int, direction: int) -> int:
    return rules.clip_5 if (direction == LEFT) != (is_reverse != 0) else rules.clip_3


@inline
def raw_score(rules: Rules, placement: Placement, length: int) -> int:
    begin, end = forward_letters(placement, length)
    return placement.score + (begin > 0) * rules.clip_5 + (end < length) * rules.clip_3


@inline
def is_reportable(rules: Rules, placement: Placement, length: int) -> bool:
    begin, end = query_range(placement)
    credit = rules.end_credit * ((begin == 0) + (end == length))
    is_good = raw_score(rules, placement, length) + credit >= rules.min_score
    return is_good and placement.role != DUPLICATE


@inline
def is_real(rules: Rules, placement: Placement, length: int) -> bool:
    """Too good to be chance, though it may take a mate to make it worth reporting."""
    return raw_score(rules, placement, length) >= rules.min_piece and placement.role != DUPLICATE


@inline
def threatens(round: Round, rival: Placement, part: Placement) -> bool:
    """As in bwa, an ALT contig casts no doubt on a place in the primary assembly."""
    if is_alt(round, rival.sequence) and not is_alt(round, part.sequence):
        return False
    return rival.role != DUPLICATE and compete(rival, part, round.reads[part.read].length)
