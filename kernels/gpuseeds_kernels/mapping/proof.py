"""Proves from the index that a read's one placement is its best, with no search for rivals.

Every other place differs from the read in each unique piece that the placement matches (see
`index.pieces`), and can gain no more than the placement falls short of a perfect score. What
remains is the placement's *lead*.
"""

from gpuseeds_kernels.extension.gapless import Diagonal, flaws_at
from gpuseeds_kernels.language import Array, Int16, Record, UInt32, inline, kernel
from gpuseeds_kernels.language.lists import Lists, is_filling, report_length
from gpuseeds_kernels.language.primitives import choose, popcount, prefetch, quotient, shift_right
from gpuseeds_kernels.mapping.pairing import insert_size
from gpuseeds_kernels.mapping.quality import MAX_QUALITY
from gpuseeds_kernels.mapping.settings import FINE
from gpuseeds_kernels.mapping.state import (
    DUPLICATE,
    GAPPED,
    PRIMARY,
    Alignment,
    Placement,
    Round,
    Side,
    Span,
    diagonal_of,
    end_diagonal,
    is_alt,
    is_reportable,
    prefetch_read,
    query_range,
    raw_score,
)
from gpuseeds_kernels.mapping.vicinity import stands_alone
from gpuseeds_kernels.sequences.text import LEFT, RIGHT, WORD_LETTERS, first_letters, to_letter_mask

LETTERS_PER_CUT = 36
"""Where pieces average more, there may be a copy that an XA tag should list."""
AHEAD = 8


class Proof(Record):
    lead: Int16
    shortfall: Int16


@inline
def _pieces_on(cuts: Array[UInt32], diagonal: Diagonal, begin: int, end: int) -> tuple[int, int]:
    """How many whole pieces a range of a query matches, and how many start there."""
    matched = count = is_flawed = 0
    # From the last letter back, so that a flaw's carry runs up to the first letter of its piece.
    for at in range(begin + (end - begin & -WORD_LETTERS), begin - 1, -WORD_LETTERS):
        position = diagonal.reference_origin + at
        pair = cuts[position >> 5] << 32 | cuts[(position >> 5) + 1]
        firsts = to_letter_mask(shift_right(pair << (position & 31), 32))
        within = first_letters(end - at + 1) << 2 if end - at < WORD_LETTERS else -1
        flaws = flaws_at(diagonal, at)[0] | ~within | is_flawed
        inside = ~firsts & shift_right(-1, 1)
        spread = inside + (flaws & inside) | flaws
        matched, count = matched + popcount(firsts & ~spread), count + popcount(firsts & within)
        is_flawed = shift_right(spread, 63)
    return matched, count


@inline
def _pieces_in(round: Round, placement: Placement) -> tuple[int, int]:
    """As `_pieces_on`. A side with gaps is looked at on the diagonal where it ends."""
    read, (first, last) = round.reads[placement.read], query_range(placement)
    begin = placement.anchor_begin if placement.left.state == GAPPED else first
    end = placement.anchor_end if placement.right.state == GAPPED else last
    matched = cuts = 0
    for direction in range(LEFT * (first < begin), 1 + RIGHT * (end < last)):
        origin = end_diagonal(placement, direction)  # The anchor's own, for no direction.
        past = choose(direction == RIGHT, last, choose(direction == LEFT, begin, end))
        diagonal = diagonal_of(round, read, placement.is_reverse, origin)
        own = _pieces_on(round.cuts, diagonal, first, past)
        matched, cuts, first = matched + own[0], cuts + own[1], past
    return matched, cuts


@inline
def _outweighs(side: Side, placement: Placement) -> bool:
    """Whether most of a score lies beyond a gap. A better anchor may then need no gap at all."""
    return (side.state == GAPPED) & (2 * side.score > placement.score)


@inline
def _weigh(round: Round, placement: Placement, fragment: int, proof: Proof) -> bool:
    """Find a placement's lead. Returns whether it would be all that is reported of its read.

    No place gains by the letters past the end of a short fragment, which are adapter.
    """
    rules, length = round.rules, round.reads[placement.read].length
    letters, (begin, end) = fragment if 0 < fragment < length else length, query_range(placement)
    has_spare = (letters - end + begin) * rules.scoring.match >= rules.margin
    is_astray = _outweighs(placement.left, placement) | _outweighs(placement.right, placement)
    if has_spare | is_astray | is_alt(round, placement.sequence):
        return False
    perfect = letters * rules.scoring.match - (letters < length) * rules.clip_3
    (matched, cuts), shortfall = _pieces_in(round, placement), max(perfect - placement.score, 0)
    proof.lead, proof.shortfall = matched * rules.least_cost - shortfall, shortfall
    return (cuts + 1) * LETTERS_PER_CUT > letters and is_reportable(rules, placement, length)


@inline
def _is_anchored(round: Round, ours: Placement, mate: Placement, proof: Proof, cost: int) -> bool:
    """Whether a pair leads those that differ from it in one read's place alone."""
    rules, lead = round.rules, proof.lead - cost
    if lead > rules.margin:
        return True
    differences = quotient(proof.shortfall + cost + rules.margin, rules.least_cost) + 1
    return lead + rules.unpaired >= rules.least_cost and stands_alone(
        round, ours, mate, differences
    )


@inline
def _is_proved(round: Round, slot: int, placements: Array[Placement], proofs: Array[Proof]) -> bool:
    step, reads = round.reads[slot].mate, round.reads
    first, second = placements[slot], placements[slot + step]
    if first.role == DUPLICATE or (step and first.partner < 0):
        return False
    fragment = cost = lead = 0
    if step:
        fragment = insert_size(first, reads[slot].length, second, reads[slot + 1].length)
        cost = first.score + second.score - first.support // FINE
    for i in range(slot, slot + step + 1):
        if not _weigh(round, placements[i], fragment, proofs[i]):
            return False
        lead += proofs[i].lead
    is_proved = lead - cost > round.rules.margin
    for i in range(slot, slot + 2 * step):
        mate = placements[i + reads[i].mate]
        is_proved = is_proved and _is_anchored(round, placements[i], mate, proofs[i], cost)
    return is_proved


@kernel
def prove_templates(
    slot: int, round: Round, placements: Array[Placement], proofs: Array[Proof]
) -> None:
    """Settle the reads that are proved. The task of a first mate decides for both."""
    ahead = placements[min(slot + AHEAD, len(placements) - 1)].diagonal
    prefetch_read(round.reference.text, ahead)
    prefetch(round.cuts, ahead >> 5)
    prefetch(round.cuts, ahead + 160 >> 5)
    step = round.reads[slot].mate
    if step >= 0:
        is_proved = _is_proved(round, slot, placements, proofs)
        round.findings[slot].is_settled = round.findings[slot + step].is_settled = is_proved


@kernel
def report_proved(
    slot: int,
    round: Round,
    placements: Array[Placement],
    spans: Array[Span],
    alignments: Lists[Alignment],
) -> None:
    read = round.reads[slot]
    report_length(alignments, slot, round.findings[slot].is_settled)
    if is_filling(alignments) and round.findings[slot].is_settled:
        spans[slot].first, spans[slot].count = alignments.starts[slot], 1
        alignment = alignments.items[alignments.starts[slot]]
        alignment.placement, alignment.is_proper = placements[slot], read.mate != 0
        alignment.placement.role, alignment.quality = PRIMARY, MAX_QUALITY
        alignment.raw_score = raw_score(round.rules, placements[slot], read.length)
        alignment.rival_score = 0
