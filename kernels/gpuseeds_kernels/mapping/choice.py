"""Chooses each read's alignments, and judges what the search can have missed of each."""

from gpuseeds_kernels.index.seed_search import Seed
from gpuseeds_kernels.language import Array, allows_teams, inline, kernel
from gpuseeds_kernels.language.lists import Lists, is_filling, report_length
from gpuseeds_kernels.language.primitives import (
    quotient,
    team_sync,
)
from gpuseeds_kernels.language.teams import (
    first_where,
    is_leader,
    own_indices,
    team_best,
    team_sum,
    turns,
)
from gpuseeds_kernels.mapping.pairing import with_tie_break
from gpuseeds_kernels.mapping.quality import (
    LOOSE,
    MAX_QUALITY,
    error_rate,
    phred_steps,
)
from gpuseeds_kernels.mapping.seeds import best_unseen, coverage_of
from gpuseeds_kernels.mapping.settings import FINE, PHRED_STEPS
from gpuseeds_kernels.mapping.settling import is_settled, note_short_insert
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    NO_SCORE,
    PRIMARY,
    SUPPLEMENTARY,
    Findings,
    Placement,
    Read,
    Round,
    compete,
    forward_letters,
    is_alt,
    is_reportable,
    overlap_mostly,
    query_range,
    raw_score,
    read_in,
    threatens,
)

MAX_SUPPLEMENTARY = 3
PARTS = 1 << PRIMARY | 1 << SUPPLEMENTARY
TIE = FINE
"""Pairs this close differ only in their insert sizes, and by too little to trust."""
PERCENT_PER_COPY = 12
"""A diverged read's seeds are rare even in a repeat family. The copies found give it away."""
ASSEMBLY = 1 << 24
"""What puts any reportable place in the primary assembly ahead of all on ALT contigs."""
COINCIDENCE = 12
"""If every unseen place scores less than the one found, a read from one of them must have erred
towards it. This is the phred-scaled chance of that, per mismatch of difference."""


@inline
def _best_supported(round: Round, slot: int, placements: Lists[Placement]) -> int:
    read, best, best_value = read_in(round, slot), -1, FINE * NO_SCORE << 33
    for i in own_indices(placements, slot):
        placement = placements.items[i]
        is_paired = placement.partner >= 0
        rating = 2 * placement.support + is_paired
        if len(round.alts) and not is_alt(round, placement.sequence):
            rating += ASSEMBLY * is_reportable(round.rules, placement, read.length)
        value = with_tie_break(rating, read, placement)
        if value > best_value and (is_paired or is_reportable(round.rules, placement, read.length)):
            best, best_value = i, value
    return team_best(best_value, best)


@inline
def _give_role(placement: Placement, role: int) -> None:
    team_sync()
    placement.role = role
    team_sync()


@inline
def next_in_role(placements: Lists[Placement], slot: int, begin: int, roles: int) -> int:
    """The first from `begin` on whose role has a bit in `roles`, or -1."""
    end = placements.starts[slot + 1]
    for i in turns(begin, end):
        found = first_where(i < end and roles >> placements.items[i].role & 1 != 0, i)
        if found >= 0:
            return found
    return -1


@inline
def _is_uncovered(
    items: Array[Placement], parts: tuple[int, int, int], placement: Placement, length: int
) -> bool:
    first, second, third = items[parts[0]], items[parts[1]], items[parts[2]]
    is_covered = compete(placement, first, length) or compete(placement, second, length)
    return not (is_covered or compete(placement, third, length))


@inline
def _add_supplementary(round: Round, slot: int, placements: Lists[Placement], primary: int) -> None:
    read, parts = read_in(round, slot), (primary, primary, primary)
    is_on_alt = is_alt(round, placements.items[primary].sequence)
    for _ in range(MAX_SUPPLEMENTARY):
        best, best_value = -1, NO_SCORE << 32
        for i in own_indices(placements, slot):
            placement = placements.items[i]
            value = with_tie_break(placement.score, read, placement)
            if (
                placement.role == CANDIDATE
                and value > best_value
                and raw_score(round.rules, placement, read.length) >= round.rules.min_score
                and _is_uncovered(placements.items, parts, placement, read.length)
                and is_alt(round, placement.sequence) <= is_on_alt
            ):
                best, best_value = i, value
        best = team_best(best_value, best)
        if best < 0:
            return
        _give_role(placements.items[best], SUPPLEMENTARY)
        parts = best, parts[0], parts[1]


@inline
def _add_alt(round: Round, slot: int, placements: Lists[Placement]) -> None:
    """As in bwa, the best place on an ALT contig is supplementary if it beats all its rivals."""
    read, items, best, best_value = read_in(round, slot), placements.items, -1, NO_SCORE << 32
    for i in own_indices(placements, slot):
        value = with_tie_break(items[i].score, read, items[i])
        is_good = raw_score(round.rules, items[i], read.length) >= round.rules.min_score
        if (
            is_good
            and value > best_value
            and items[i].role == CANDIDATE
            and is_alt(round, items[i].sequence)
        ):
            best, best_value = i, value
    best, equals = team_best(best_value, best), 0
    if best < 0:
        return
    for i in own_indices(placements, slot):
        if items[i].score >= items[best].score and not is_alt(round, items[i].sequence):
            equals += compete(items[i], items[best], read.length)
    if not team_sum(equals):
        _give_role(items[best], SUPPLEMENTARY)


@inline
def _count_copies(
    round: Round, slot: int, placements: Lists[Placement], part: Placement
) -> tuple[int, int]:
    """The other places that align nearly as well as a part, and those whose pairs tie with its."""
    bar = part.score - 2 * round.rules.margin
    copies = ties = 0
    for i in own_indices(placements, slot):
        other = placements.items[i]
        if other.role == CANDIDATE and other.score >= bar and threatens(round, other, part):
            copies, ties = copies + 1, ties + (other.support + TIE >= part.support)
    return team_sum(copies), team_sum(ties)


@inline
def _left_out(round: Round, slot: int, part: Placement) -> int:
    """The best score of a rival that a cap kept from being looked at."""
    findings, read = round.findings[slot], read_in(round, slot)
    best = findings.best_begin, findings.best_end
    is_elsewhere = not overlap_mostly(best, forward_letters(part, read.length))
    dropped = findings.dropped_elsewhere if is_elsewhere else findings.dropped
    unrescued = round.findings[slot + read.mate].unrescued
    return max(dropped, unrescued) if part.role == PRIMARY else dropped


@inline
def _judge(
    round: Round, slot: int, seeds: Lists[Seed], placements: Lists[Placement], part: Placement
) -> None:
    """What the search can have missed of one part of a read, by that part's letters alone."""
    copies, ties = _count_copies(round, slot, placements, part)
    if not is_leader():
        return
    findings, rules, length = round.findings[slot], round.rules, read_in(round, slot).length
    begin, end = forward_letters(part, length)
    raw = raw_score(rules, part, length)
    rate = error_rate(rules, raw, end - begin, LOOSE)
    coverage = coverage_of(round, slot, seeds, (begin, end), rate)
    part.repetitive = min(max(coverage.repetitive, PERCENT_PER_COPY * copies), 100)
    ahead = max(raw - best_unseen(rules, end - begin, coverage.complete), 0)
    coincidence = quotient(COINCIDENCE * ahead, rules.scoring.match + rules.scoring.mismatch)
    lead = phred_steps(rules, rate, FINE * (part.score - _left_out(round, slot, part)))
    part.thoroughness = min(coverage.phred + coincidence, lead // PHRED_STEPS, 2 * MAX_QUALITY)
    if part.role == PRIMARY:
        findings.repetitive = max(findings.repetitive, min(PERCENT_PER_COPY * copies, 100))
        findings.is_hopeless = ties > 0 and part.score >= findings.unseen


@inline
def _adopt(
    round: Round, slot: int, seeds: Lists[Seed], placements: Lists[Placement], primary: int
) -> None:
    if is_leader():
        round.findings[slot].primary, round.findings[slot].is_hopeless = primary, False
    if primary < 0:
        return
    _give_role(placements.items[primary], PRIMARY)
    begin, end = query_range(placements.items[primary])
    if end - begin < read_in(round, slot).length:
        _add_supplementary(round, slot, placements, primary)
    if len(round.alts) and not is_alt(round, placements.items[primary].sequence):
        _add_alt(round, slot, placements)
    items, lead, length = placements.items, primary, read_in(round, slot).length
    i = next_in_role(placements, slot, placements.starts[slot], PARTS)
    while i >= 0:
        _judge(round, slot, seeds, placements, items[i])
        if round.rules.leads_with_5_prime and not is_alt(round, items[i].sequence):
            is_earlier = (
                forward_letters(items[i], length)[0] < forward_letters(items[lead], length)[0]
            )
            lead = i if is_earlier else lead
        i = next_in_role(placements, slot, i + 1, PARTS)
    if is_leader():
        round.findings[slot].lead = lead


@allows_teams
@kernel
def choose_alignments(
    slot: int, round: Round, seeds: Lists[Seed], placements: Lists[Placement]
) -> None:
    """The task of a first mate decides for both."""
    step = read_in(round, slot).mate
    if step < 0:
        return
    primary = _best_supported(round, slot, placements)
    partner = placements.items[primary].partner if primary >= 0 else -1
    mates_own, is_on_alt = (
        partner,
        partner >= 0 and is_alt(round, placements.items[partner].sequence),
    )
    if step and (partner < 0 or is_on_alt):
        mates_own = _best_supported(round, slot + step, placements)
    # A pair on an ALT contig is given up if either mate has a place in the primary assembly.
    is_proper = partner >= 0 and is_alt(round, placements.items[mates_own].sequence) == is_on_alt
    for k in range(step + 1):
        chosen = (partner if is_proper else mates_own) if k else primary
        _adopt(round, slot + k, seeds, placements, chosen)
    if not is_leader():
        return
    first, second = round.findings[slot], round.findings[slot + step]
    first.is_proper = second.is_proper = is_proper
    if step and not is_proper and not round.effort.is_sparse:
        note_short_insert(round, slot)
    are_settled = True
    for k in range(step + 1):
        are_settled = are_settled and is_settled(round, slot + k, placements)
    first.is_settled = second.is_settled = are_settled


@kernel
def list_unsettled(
    slot: int, findings: Array[Findings], begin: int, end: int, unsettled: Lists[Findings]
) -> None:
    """Those among a range of the batch's reads."""
    is_wanted = not findings[slot].is_settled and begin <= findings[slot].read < end
    if is_filling(unsettled) and is_wanted:
        unsettled.items[unsettled.starts[slot]] = findings[slot]
    report_length(unsettled, slot, is_wanted)


@kernel
def list_reads(slot: int, reads: Array[Read], findings: Array[Findings]) -> None:
    findings[slot].sought = reads[slot].length
    findings[slot].read, findings[slot].is_settled = slot, False
    findings[slot].sets_alts_aside = False
