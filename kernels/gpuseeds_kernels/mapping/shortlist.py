"""Keeps the hits that could matter to a read's result, and anchors a placement on each."""

from gpuseeds_kernels.extension.gapless import Diagonal, best_stretch, longest_run
from gpuseeds_kernels.index.seed_search import Seed
from gpuseeds_kernels.language import Array, Int64, inline, kernel
from gpuseeds_kernels.language.lists import Lists, bounds, indices
from gpuseeds_kernels.language.words import sort_words
from gpuseeds_kernels.mapping.hits import (
    Hit,
    extend_side,
    letters_of,
    parts_of,
    recoverable,
    with_offset,
)
from gpuseeds_kernels.mapping.seeds import best_unseen, coverage_of
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    GAPLESS,
    NO_SCORE,
    PENDING,
    Findings,
    Placement,
    Round,
    clip_cost,
    diagonal_of,
    overlap_mostly,
    prefetch_read,
    query_range,
    raw_score,
    read_in,
    side_of,
)
from gpuseeds_kernels.sequences.text import LEFT, RIGHT, sequence_bounds, sequence_of

AHEAD = 3
ELSEWHERE_SHARE = 2
"""Hits for other letters than the best one's get this fraction of the room that its rivals do."""


@inline
def _best_hit(hits: Array[Hit], begin: int, end: int) -> tuple[int, int]:
    """The best hit, and the end of the distinct ones."""
    best = begin
    for i in range(begin, end):
        if hits[i].read < 0:
            return best, i
        if hits[i].score > hits[best].score:
            best = i
    return best, end


@inline
def _is_elsewhere(findings: Findings, hit: Hit) -> bool:
    return not overlap_mostly((findings.best_begin, findings.best_end), (hit.begin, hit.end))


@inline
def _keep_contenders(round: Round, slot: int, hits: Array[Hit], begin: int, end: int) -> int:
    """Move to the front those that could rival the best or align another part of the read."""
    best, end = _best_hit(hits, begin, end)
    findings, rules = round.findings[slot], round.rules
    findings.best_begin, findings.best_end = hits[best].begin, hits[best].end
    bar = hits[best].score - (rules.unpaired if read_in(round, slot).mate else 0)
    kept = begin
    for i in range(begin, end):
        hit = hits[i]
        is_close = hit.score >= bar - rules.margin or hit.promise >= bar - rules.hope_margin
        if hit.promise > NO_SCORE and (is_close or _is_elsewhere(findings, hit)):
            hits[kept] = hit
            kept += 1
    return kept


@inline
def _bar_for(
    findings: Findings, hits: Array[Hit], span: tuple[int, int], is_elsewhere: bool, room: int
) -> tuple[int, int]:
    """The lowest merit that no more than `room` hits of one kind exceed, and how many do."""
    low, high, above = -2 * NO_SCORE, 2 * NO_SCORE, 0
    for i in range(span[0], span[1]):
        if _is_elsewhere(findings, hits[i]) == is_elsewhere:
            merit = hits[i].score + hits[i].promise
            low, high = min(low, merit - 1), max(high, merit)
    while low < high:
        middle, count = (low + high) >> 1, 0
        for i in range(span[0], span[1]):
            is_above = hits[i].score + hits[i].promise > middle
            count += is_above & (_is_elsewhere(findings, hits[i]) == is_elsewhere)
        if count > room:
            low = middle + 1
        else:
            high, above = middle, count
    return high, above


@inline
def _apply_cap(
    findings: Findings, hits: Array[Hit], span: tuple[int, int], is_elsewhere: bool, room: int
) -> tuple[int, int]:
    """Leave room for so many hits of one kind. Returns the new end, and the best score dropped."""
    bar, above = _bar_for(findings, hits, span, is_elsewhere, room)
    kept, ties, dropped = span[0], room - above, NO_SCORE
    for i in range(span[0], span[1]):
        merit = hits[i].score + hits[i].promise
        is_spared = _is_elsewhere(findings, hits[i]) != is_elsewhere
        ties -= merit == bar and not is_spared
        if is_spared or merit > bar or (merit == bar and ties >= 0):
            hits[kept] = hits[i]
            kept += 1
        else:
            dropped = max(dropped, hits[i].score)
    return kept, dropped


@inline
def _select(round: Round, slot: int, hits: Array[Hit], begin: int, end: int) -> int:
    """The best hit's rivals and the hits for other letters have a cap each, so that a part in a
    repeat cannot crowd out one that is unique."""
    findings, room = round.findings[slot], round.effort.max_placements
    end = _keep_contenders(round, slot, hits, begin, end)
    for is_elsewhere in range(2):
        share = room // ELSEWHERE_SHARE if is_elsewhere else room
        if end - begin > share:
            end, dropped = _apply_cap(findings, hits, (begin, end), is_elsewhere != 0, share)
            if is_elsewhere:
                findings.dropped_elsewhere = dropped
            else:
                findings.dropped = dropped
    return end


@kernel
def shortlist_hits(
    slot: int,
    round: Round,
    seeds: Lists[Seed],
    hits: Lists[Hit],
    loci: Array[Int64],
    starts: Array[Int64],
) -> None:
    """Write the read's loci, in order, where its hits start, and their number to `starts`."""
    findings, length = round.findings[slot], read_in(round, slot).length
    coverage = coverage_of(round, slot, seeds, (0, length), round.rules.usual_rate)
    findings.assurance = min(coverage.phred, 255)
    findings.unseen = best_unseen(round.rules, length, coverage.complete)
    findings.complete_seeds, findings.repetitive = min(coverage.complete, 255), coverage.repetitive
    findings.dropped = findings.dropped_elsewhere = findings.unrescued = NO_SCORE
    findings.best_begin, findings.best_end = 0, length
    begin, end = bounds(hits, slot)
    written = begin
    for i in range(begin, _select(round, slot, hits.items, begin, end) if begin < end else end):
        hit = hits.items[i]
        loci[written] = hit.locus
        written += 1
        if hit.second_part >= 0:  # It took a second seed, which left a spare item.
            loci[written] = with_offset(hit.locus, hit.second_part)
            written += 1
    sort_words(loci, begin, written)
    starts[slot + 1] = written - begin


@inline
def extent_of(round: Round, placement: Placement, direction: int) -> tuple[int, int, int]:
    """A side's first offset, and how many letters of the read and the reference lie beyond it."""
    begin, end = sequence_bounds(round.reference, placement.sequence)
    if direction == LEFT:
        offset = placement.anchor_begin
        return offset, offset, placement.diagonal + offset - begin
    offset = placement.anchor_end
    return offset, round.reads[placement.read].length - offset, end - placement.diagonal - offset


@inline
def _place_side(round: Round, placement: Placement, diagonal: Diagonal, direction: int) -> int:
    side, scoring = side_of(placement, direction), round.rules.scoring
    offset, letters, room = extent_of(round, placement, direction)
    clip = clip_cost(round.rules, placement.is_reverse, direction)
    score, used = extend_side(diagonal, round.rules, offset, direction, letters, room, clip)
    cheapest_gap = min(
        scoring.deletion_open + scoring.deletion_extend,
        scoring.insertion_open + scoring.insertion_extend + scoring.match,
    )
    side.score, side.query_used, side.reference_used, side.band = score, used, used, 0
    side.state = PENDING if letters * scoring.match - score > cheapest_gap else GAPLESS
    return score


@inline
def place(
    round: Round, read_number: int, locus: int, is_seeded: bool, placement: Placement
) -> None:
    """Anchor on the diagonal's longest run of matches, and extend without gaps.

    With no seed, even the longest run may be chance, so it is sought in the best stretch.
    """
    read, rules = round.reads[read_number], round.rules
    origin, is_reverse, offset = parts_of(locus)
    placement.diagonal, placement.is_reverse = origin, is_reverse
    placement.read, placement.role = read_number, CANDIDATE
    placement.thoroughness = placement.repetitive = 0
    placement.sequence = sequence_of(round.reference, origin + offset)
    begin, end = sequence_bounds(round.reference, placement.sequence)
    diagonal = diagonal_of(round.reference.text, round.text, read, is_reverse, origin)
    low, high = letters_of(locus, read.length)
    begin, end = max(begin - origin, low), min(end - origin, high)
    if not is_seeded:
        begin, end = best_stretch(diagonal, rules.scoring, begin, end)
    begin, end = longest_run(diagonal, begin, end)
    placement.anchor_begin, placement.anchor_end = begin, end
    score = (end - begin) * rules.scoring.match + _place_side(round, placement, diagonal, LEFT)
    placement.score = score + _place_side(round, placement, diagonal, RIGHT)
    begin, end = query_range(placement)
    raw = raw_score(rules, placement, read.length)
    left = recoverable(rules, begin, clip_cost(rules, is_reverse, LEFT), raw)
    right = recoverable(rules, read.length - end, clip_cost(rules, is_reverse, RIGHT), raw)
    placement.promise = placement.score + left + right


@kernel
def place_loci(slot: int, round: Round, loci: Lists[Int64], placements: Lists[Placement]) -> None:
    """`loci` is laid out like the hits, and has as many in use as there are placements."""
    ahead = min(slot + AHEAD, len(round.findings) - 1)
    for i in indices(placements, ahead):
        origin, _, _ = parts_of(loci.items[i + loci.starts[ahead] - placements.starts[ahead]])
        prefetch_read(round.reference.text, origin)
    shift = loci.starts[slot] - placements.starts[slot]
    for i in indices(placements, slot):
        place(round, round.findings[slot].read, loci.items[i + shift], True, placements.items[i])
