"""Keeps the hits that could matter to a read's result, and anchors a placement on each."""

from gpuseeds_kernels.extension.gapless import Diagonal, longest_run
from gpuseeds_kernels.index.seed_search import Seed
from gpuseeds_kernels.language import Array, Int64, inline, kernel
from gpuseeds_kernels.language.lists import Lists, bounds, indices
from gpuseeds_kernels.language.words import sort_words
from gpuseeds_kernels.mapping.hits import Hit, extend_side, parts_of, recoverable
from gpuseeds_kernels.mapping.seeds import percent_grown, tally_complete
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    GAPLESS,
    NO_SCORE,
    PENDING,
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
def _keep_contenders(round: Round, slot: int, hits: Array[Hit], begin: int, end: int) -> int:
    """Move to the front those that could rival the best or align another part of the read."""
    best, end = _best_hit(hits, begin, end)
    covered = hits[best].begin, hits[best].end
    rules = round.rules
    bar = hits[best].score - (rules.unpaired if read_in(round, slot).mate else 0)
    kept = begin
    for i in range(begin, end):
        hit = hits[i]
        is_elsewhere = not overlap_mostly(covered, (hit.begin, hit.end))
        is_close = hit.score >= bar - rules.margin or hit.promise >= bar - rules.hope_margin
        if (is_close or is_elsewhere) and hit.promise > NO_SCORE:
            hits[kept] = hit
            kept += 1
    return kept


@inline
def _bar_for(hits: Array[Hit], begin: int, end: int, room: int) -> tuple[int, int]:
    """The lowest merit that no more than `room` hits exceed, and how many do."""
    low, high, above = 2 * NO_SCORE, -4 * NO_SCORE, 0
    while low < high:
        middle, count = (low + high) >> 1, 0
        for i in range(begin, end):
            count += hits[i].score + hits[i].promise > middle
        if count > room:
            low = middle + 1
        else:
            high, above = middle, count
    return high, above


@inline
def _apply_cap(round: Round, slot: int, hits: Array[Hit], begin: int, end: int) -> int:
    room, findings = round.effort.max_placements, round.findings[slot]
    bar, above = _bar_for(hits, begin, end, room)
    kept, ties = begin, room - above
    for i in range(begin, end):
        merit = hits[i].score + hits[i].promise
        ties -= merit == bar
        if merit > bar or (merit == bar and ties >= 0):
            hits[kept] = hits[i]
            kept += 1
        else:
            findings.dropped = max(findings.dropped, hits[i].score)
    return kept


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
    findings, scoring = round.findings[slot], round.rules.scoring
    differences, _ = tally_complete(seeds, slot, round.rules.odds, 0)
    perfect = read_in(round, slot).length * scoring.match
    findings.unseen = max(perfect - differences * (scoring.match + scoring.mismatch), NO_SCORE)
    findings.complete_seeds = min(differences, 255)
    findings.repetitive = percent_grown(seeds, slot, round.effort.min_length)
    findings.dropped = findings.unrescued = NO_SCORE
    begin, end = bounds(hits, slot)
    if begin < end:
        end = _keep_contenders(round, slot, hits.items, begin, end)
    if end - begin > round.effort.max_placements:
        end = _apply_cap(round, slot, hits.items, begin, end)
    for i in range(begin, end):
        loci[i] = hits.items[i].locus
    sort_words(loci, begin, end)
    starts[slot + 1] = end - begin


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
def place(round: Round, read_number: int, locus: int, placement: Placement) -> None:
    """Anchor on the diagonal's longest run of matches, and extend without gaps."""
    read, rules = round.reads[read_number], round.rules
    origin, is_reverse, offset = parts_of(locus)
    placement.diagonal, placement.is_reverse = origin, is_reverse
    placement.read, placement.role = read_number, CANDIDATE
    placement.sequence = sequence_of(round.reference, origin + offset)
    begin, end = sequence_bounds(round.reference, placement.sequence)
    diagonal = diagonal_of(round.reference.text, round.text, read, is_reverse, origin)
    begin, end = longest_run(diagonal, max(begin - origin, 0), min(end - origin, read.length))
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
        place(round, round.findings[slot].read, loci.items[i + shift], placements.items[i])
