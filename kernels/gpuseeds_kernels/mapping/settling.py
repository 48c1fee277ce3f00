"""Decides whether a harder search could change a result that a user would trust."""

from gpuseeds_kernels.language import inline
from gpuseeds_kernels.language.lists import Lists, indices
from gpuseeds_kernels.language.primitives import popcount
from gpuseeds_kernels.mapping.pairing import SHORTEST_INSERT, insert_size
from gpuseeds_kernels.mapping.quality import (
    MAX_QUALITY,
    cap_for_unseen,
    chance_of_copy,
    is_in_crowd,
    lead_over,
)
from gpuseeds_kernels.mapping.settings import FINE, LONGEST_LOST, RATE_STEPS, SHORT_READ
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    PRIMARY,
    SUPPLEMENTARY,
    Findings,
    Placement,
    Round,
    is_alt,
    is_aside,
    query_range,
    raw_score,
    read_in,
    threatens,
)
from gpuseeds_kernels.sequences.text import bases_at, differing, first_letters

HARDLY_ANY = 15  # Percent.
IN_DOUBT = 8
"""The most quality for a read or a pair that is left among its copies, with no search for more."""
STRAY_LETTERS = 2
"""Overlapping mates may differ in so many of their first letters."""


@inline
def _expected_letters(round: Round, slot: int, placements: Lists[Placement]) -> int:
    """Those of a mapped read that are not adapter."""
    read, primary = read_in(round, slot), placements.items[round.findings[slot].primary]
    if primary.partner < 0:
        return read.length
    partner, mate = placements.items[primary.partner], read_in(round, slot + read.mate)
    size = insert_size(primary, read.length, partner, mate.length)
    return size if 0 < size < read.length else read.length


@inline
def _sum_up(round: Round, slot: int, placements: Lists[Placement]) -> tuple[int, int, int]:
    """Of a read's parts: their letters, their raw score, and the least cap on their quality.

    That takes no credit for a lead, which is worth something only once the search is done.
    """
    findings, length = round.findings[slot], read_in(round, slot).length
    letters = score = 0
    cap = 2 * MAX_QUALITY if findings.primary >= 0 else chance_of_copy(findings.repetitive, 0)
    for i in indices(placements, slot):
        part = placements.items[i]
        if part.role == PRIMARY or (part.role == SUPPLEMENTARY and not is_aside(round, slot, part)):
            begin, end = query_range(part)
            letters, score = letters + end - begin, score + raw_score(round.rules, part, length)
            cap = min(cap, cap_for_unseen(round, slot, placements, i, 0))
    return letters, score, cap


@inline
def _is_ample(round: Round, findings: Findings) -> bool:
    """Whether a read's seeds have shown all there is: they are many, and outside repeats."""
    return (findings.complete_seeds >= round.effort.ample_seeds) & (
        findings.repetitive <= HARDLY_ANY
    )


@inline
def _is_foreign(round: Round, slot: int, letters: int, score: int) -> bool:
    """Whether a read is from a copy of a repeat that the reference lacks.

    It aligns far worse than this run's reads do, and the seeds would have led to any place where it
    and its mate aligned as well as those. More search would only find more of the other copies.
    """
    rules, mate = round.rules, read_in(round, slot).mate
    unit = rules.scoring.match + rules.scoring.mismatch
    shortfall = letters * rules.scoring.match - score
    is_poor = shortfall * RATE_STEPS > letters * unit * rules.foreign_rate
    assurance = round.findings[slot].assurance + (mate != 0) * round.findings[slot + mate].assurance
    return is_poor and assurance >= round.effort.foreign_assurance


@inline
def _may_hide_more(round: Round, slot: int, placements: Lists[Placement]) -> bool:
    """Whether a record may be missing: a secondary one, or a place in the primary assembly."""
    findings, primary = round.findings[slot], placements.items[round.findings[slot].primary]
    if is_alt(round, primary.sequence) and (round.effort.is_sparse or findings.repetitive > 0):
        return True
    is_close = max(findings.unseen, findings.dropped) >= primary.score - round.rules.margin
    return is_close & (round.rules.seeks_rivals != 0)


@inline
def _may_hide_crowd(round: Round, slot: int, placements: Lists[Placement]) -> bool:
    """Whether a read leads as many close rivals as a seed can show, so that there may be more."""
    primary, crowd = placements.items[round.findings[slot].primary], 0
    for i in indices(placements, slot):
        rival = placements.items[i]
        if rival.role == CANDIDATE and is_in_crowd(round, slot, primary, rival):
            if lead_over(primary, rival) <= 0:
                return False  # Its quality can fall no further.
            crowd += 1
    return crowd + 1 >= round.effort.max_hits


@inline
def _is_beyond_help(round: Round, slot: int, placements: Lists[Placement]) -> bool:
    """Whether a read in a repeat aligns so well that more search would only count its copies.

    If those in sight deny it a confident quality, the unseen ones are allowed for with a cap.
    """
    findings, rules, read = round.findings[slot], round.rules, read_in(round, slot)
    primary, unit = placements.items[findings.primary], rules.scoring.match + rules.scoring.mismatch
    shortfall, doubt = read.length * rules.scoring.match - primary.score, 0
    usual = 2 * read.length * unit * rules.usual_rate * (not round.effort.is_sparse)
    is_poor = (shortfall * RATE_STEPS > usual) | (shortfall > rules.margin)
    if is_poor or (read.mate != 0) > findings.is_proper:
        return False
    for i in indices(placements, slot):
        rival = placements.items[i]
        if rival.role == CANDIDATE and threatens(round, rival, primary):
            lead = lead_over(primary, rival)
            doubt += (lead <= FINE * unit) + (lead <= 0)
    if doubt < 2:
        return (doubt + shortfall == 0) & (round.effort.spacing == 1) & (read.length > LONGEST_LOST)
    primary.thoroughness = min(primary.thoroughness, IN_DOUBT >> findings.is_proper)
    primary.repetitive = 100
    return True


@inline
def note_short_insert(round: Round, slot: int) -> None:
    """Mates that soon end in adapter begin with each other's reverse complement. They are short
    reads, and the adapter's seeds say nothing of how well they were sought."""
    read, mate = read_in(round, slot), read_in(round, slot + 1)
    ours = bases_at(round.text, read.start)
    for size in range(SHORTEST_INSERT, min(read.length, mate.length, 2 * SHORT_READ)):
        theirs = bases_at(round.text, mate.reverse_start + mate.length - size)
        if popcount(differing(ours, theirs) & first_letters(SHORTEST_INSERT)) <= STRAY_LETTERS:
            round.findings[slot].sought = round.findings[slot + 1].sought = size


@inline
def _is_searched(round: Round, slot: int, placements: Lists[Placement]) -> bool:
    findings, effort, read = round.findings[slot], round.effort, read_in(round, slot)
    if effort.spacing > 1 and findings.primary >= 0 and _may_hide_crowd(round, slot, placements):
        return False  # Dense seeds show enough of it to keep the quality low.
    longer = max(read.length, read_in(round, slot + read.mate).length)
    is_short = longer <= (SHORT_READ if findings.primary >= 0 else LONGEST_LOST)
    is_short |= findings.sought < read.length
    if _is_ample(round, findings) and not is_short:
        return True
    letters, score, cap = _sum_up(round, slot, placements)
    expected = _expected_letters(round, slot, placements) if findings.primary >= 0 else read.length
    spare = (expected - letters) * round.rules.scoring.match
    if effort.is_sparse and findings.primary >= 0 and spare >= round.rules.margin:
        return False  # The seeds may have stepped over another part, or a place for all letters.
    if findings.is_hopeless and not read.mate:
        return True  # With a mate, an unseen place beside it could still break the tie.
    if is_short:
        return cap >= effort.enough_if_short
    return cap >= effort.enough or _is_foreign(round, slot, expected, score)


@inline
def is_settled(round: Round, slot: int, placements: Lists[Placement]) -> bool:
    findings, effort = round.findings[slot], round.effort
    if effort.is_last:
        return True
    if not effort.is_deep and findings.primary >= 0 and _may_hide_more(round, slot, placements):
        return False
    if _is_searched(round, slot, placements):
        return True
    return not effort.is_deep and findings.primary >= 0 and _is_beyond_help(round, slot, placements)
