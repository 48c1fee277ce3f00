"""Chooses each read's alignments, and decides whether a harder search could change them."""

from gpuseeds_kernels.index.seed_search import Seed
from gpuseeds_kernels.language import Array, Int32, inline, kernel
from gpuseeds_kernels.language.lists import Lists, indices, is_filling, report_length
from gpuseeds_kernels.mapping.pairing import insert_size, with_tie_break
from gpuseeds_kernels.mapping.quality import (
    LOOSE,
    MAX_QUALITY,
    cap_for_unseen,
    error_rate,
    mapping_quality,
    phred_steps,
)
from gpuseeds_kernels.mapping.seeds import tally_complete
from gpuseeds_kernels.mapping.settings import FINE, PHRED_STEPS
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    NO_SCORE,
    PRIMARY,
    SUPPLEMENTARY,
    Alignment,
    Findings,
    Placement,
    Round,
    Span,
    compete,
    is_reportable,
    query_range,
    raw_score,
    read_in,
)

MAX_SUPPLEMENTARY = 3
CONFIDENT = 30
HARDLY_ANY = 15  # Percent.
PERCENT_PER_COPY = 12
"""A diverged read's seeds are rare even in a repeat family. The copies found give it away."""
COINCIDENCE = 12
"""If every unseen place scores less than the one found, a read from one of them must have erred
towards it. This is the phred-scaled chance of that, per mismatch of difference."""


@inline
def _best_supported(round: Round, slot: int, placements: Lists[Placement]) -> int:
    read, best, best_value = read_in(round, slot), -1, FINE * NO_SCORE << 33
    for i in indices(placements, slot):
        placement = placements.items[i]
        is_paired = placement.partner >= 0
        value = with_tie_break(2 * placement.support + is_paired, read, placement)
        if value > best_value and (is_paired or is_reportable(round.rules, placement, read.length)):
            best, best_value = i, value
    return best


@inline
def _is_uncovered(
    placements: Lists[Placement], slot: int, placement: Placement, length: int
) -> bool:
    for i in indices(placements, slot):
        other = placements.items[i]
        if other.role in (PRIMARY, SUPPLEMENTARY) and compete(placement, other, length):
            return False
    return True


@inline
def _add_supplementary(round: Round, slot: int, placements: Lists[Placement]) -> None:
    read = read_in(round, slot)
    for _ in range(MAX_SUPPLEMENTARY):
        best, best_value = -1, NO_SCORE << 32
        for i in indices(placements, slot):
            placement = placements.items[i]
            value = with_tie_break(placement.score, read, placement)
            if (
                placement.role == CANDIDATE
                and value > best_value
                and raw_score(round.rules, placement, read.length) >= round.rules.min_score
                and _is_uncovered(placements, slot, placement, read.length)
            ):
                best, best_value = i, value
        if best < 0:
            return
        placements.items[best].role = SUPPLEMENTARY


@inline
def _count_copies(
    round: Round, slot: int, placements: Lists[Placement], primary: Placement
) -> tuple[int, int]:
    """The other places that align nearly as well as the primary one, and those that tie with it."""
    length, bar = read_in(round, slot).length, primary.score - 2 * round.rules.margin
    copies = ties = 0
    for i in indices(placements, slot):
        other = placements.items[i]
        if other.role == CANDIDATE and other.score >= bar and compete(primary, other, length):
            copies, ties = copies + 1, ties + (other.score >= primary.score)
    return copies, ties


@inline
def _adopt(
    round: Round, slot: int, seeds: Lists[Seed], placements: Lists[Placement], primary: int
) -> None:
    findings, read, rules = round.findings[slot], read_in(round, slot), round.rules
    findings.primary, findings.thoroughness, findings.is_hopeless = primary, 0, False
    if primary < 0:
        return
    placement = placements.items[primary]
    placement.role = PRIMARY
    begin, end = query_range(placement)
    if end - begin < read.length:
        _add_supplementary(round, slot, placements)
    copies, ties = _count_copies(round, slot, placements, placement)
    findings.repetitive = min(max(findings.repetitive, PERCENT_PER_COPY * copies), 100)
    findings.is_hopeless = ties > 0 and placement.score >= findings.unseen
    rate = error_rate(rules, placement.score, read.length, LOOSE)
    _, thoroughness = tally_complete(seeds, slot, rules.odds, rate)
    unit = rules.scoring.match + rules.scoring.mismatch
    thoroughness += COINCIDENCE * max(placement.score - findings.unseen, 0) // unit
    left_out = max(findings.dropped, round.findings[slot + read.mate].unrescued)
    lead = phred_steps(rules, rate, FINE * (placement.score - left_out)) // PHRED_STEPS
    findings.thoroughness = max(min(thoroughness, lead, 2 * MAX_QUALITY), 0)


@inline
def _could_hold_a_part(round: Round, slot: int, placements: Lists[Placement]) -> bool:
    """Whether the letters that are neither aligned nor adapter could be a supplementary record."""
    read, primary = read_in(round, slot), placements.items[round.findings[slot].primary]
    letters = read.length
    if primary.partner >= 0:
        partner, mate = placements.items[primary.partner], read_in(round, slot + read.mate)
        letters = min(letters, insert_size(primary, read.length, partner, mate.length))
    for i in indices(placements, slot):
        begin, end = query_range(placements.items[i])
        letters -= (end - begin) * (placements.items[i].role in (PRIMARY, SUPPLEMENTARY))
    return letters * round.rules.scoring.match >= max(round.rules.min_score, 1)


@inline
def _is_settled(round: Round, slot: int, placements: Lists[Placement]) -> bool:
    findings, effort = round.findings[slot], round.effort
    if effort.spacing > 1 and findings.primary >= 0 and _could_hold_a_part(round, slot, placements):
        return False  # Sparse seeds may have stepped over it.
    is_ample = findings.complete_seeds >= effort.ample_seeds and findings.repetitive <= HARDLY_ANY
    if findings.is_hopeless and not read_in(round, slot).mate:
        return True
    return is_ample or cap_for_unseen(round, slot, findings.is_proper != 0) >= effort.enough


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
    is_proper = partner >= 0
    for k in range(step + 1):
        if k:
            primary = partner if is_proper else _best_supported(round, slot + k, placements)
        _adopt(round, slot + k, seeds, placements, primary)
    first, second = round.findings[slot], round.findings[slot + step]
    first.is_proper = second.is_proper = is_proper
    is_settled = _is_settled(round, slot, placements)
    is_settled = is_settled and _is_settled(round, slot + step, placements)
    first.is_settled = second.is_settled = is_settled


@inline
def _report(
    round: Round, slot: int, placements: Lists[Placement], i: int, alignment: Alignment
) -> None:
    placement = placements.items[i]
    alignment.placement = placement
    alignment.raw_score = raw_score(round.rules, placement, read_in(round, slot).length)
    alignment.is_proper = round.findings[slot].is_proper
    alignment.quality = alignment.rival_score = 0
    if placement.role != CANDIDATE:
        alignment.quality, alignment.rival_score = mapping_quality(round, slot, placements, i)


@inline
def _is_wanted(round: Round, placement: Placement, role: int, length: int) -> bool:
    if placement.role != role:
        return False
    return role != CANDIDATE or is_reportable(round.rules, placement, length)


@kernel
def report_alignments(
    slot: int,
    round: Round,
    placements: Lists[Placement],
    spans: Array[Span],
    earlier: int,
    alignments: Lists[Alignment],
) -> None:
    """List a settled read's alignments, which will follow `earlier` ones from other rounds."""
    findings, length, count = round.findings[slot], read_in(round, slot).length, 0
    if findings.is_settled and findings.primary >= 0:
        for turn in range(3 if round.rules.reports_secondary else 2):
            role = (PRIMARY, SUPPLEMENTARY, CANDIDATE)[turn]
            for i in indices(placements, slot):
                is_wanted = _is_wanted(round, placements.items[i], role, length)
                if is_wanted and is_filling(alignments):
                    alignment = alignments.items[alignments.starts[slot] + count]
                    _report(round, slot, placements, i, alignment)
                count += is_wanted
    spans[findings.read].first = earlier + alignments.starts[slot] if is_filling(alignments) else 0
    spans[findings.read].count = count
    report_length(alignments, slot, count)


@kernel
def list_unsettled(slot: int, findings: Array[Findings], unsettled: Lists[Findings]) -> None:
    if is_filling(unsettled) and not findings[slot].is_settled:
        unsettled.items[unsettled.starts[slot]] = findings[slot]
    report_length(unsettled, slot, 1 - findings[slot].is_settled)


@kernel
def list_reads(slot: int, findings: Array[Findings]) -> None:
    findings[slot].read = slot


@kernel
def measure_inserts(
    slot: int, round: Round, placements: Lists[Placement], sizes: Array[Int32]
) -> None:
    """For each first mate, the insert size if both are confidently placed inward; else zero."""
    sizes[slot] = 0
    if read_in(round, slot).mate <= 0:
        return
    for mate_slot in range(slot, slot + 2):
        primary = round.findings[mate_slot].primary
        if primary < 0 or mapping_quality(round, mate_slot, placements, primary)[0] < CONFIDENT:
            return
    first = placements.items[round.findings[slot].primary]
    second = placements.items[round.findings[slot + 1].primary]
    size = insert_size(first, read_in(round, slot).length, second, read_in(round, slot + 1).length)
    sizes[slot] = max(size, 0)
