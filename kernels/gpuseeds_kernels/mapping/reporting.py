"""Lists a settled read's alignments, in the order of its records.

The primary part comes first. Each part is followed by the rivals that its XA tag lists. Secondary
alignments, if they are wanted, come last.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, allows_teams, inline, kernel
from gpuseeds_kernels.language.lists import Lists, bounds, is_filling, report_length
from gpuseeds_kernels.language.teams import is_leader, own_indices, rank, team_sum, turns
from gpuseeds_kernels.mapping.choice import PARTS, next_in_role
from gpuseeds_kernels.mapping.quality import mapping_quality
from gpuseeds_kernels.mapping.settings import LISTED_PERCENT
from gpuseeds_kernels.mapping.state import (
    CANDIDATE,
    DUPLICATE,
    LISTED,
    PRIMARY,
    SUPPLEMENTARY,
    Alignment,
    Placement,
    Round,
    Span,
    compete,
    is_alt,
    is_reportable,
    raw_score,
    read_in,
)


class Report(NamedTuple):
    round: Round
    slot: int
    placements: Lists[Placement]
    alignments: Lists[Alignment]


@inline
def _is_proper(round: Round, slot: int) -> bool:
    """Not if other parts than the paired ones lead."""
    ours, theirs = round.findings[slot], round.findings[slot + read_in(round, slot).mate]
    return (ours.is_proper != 0) & (ours.lead == ours.primary) & (theirs.lead == theirs.primary)


@inline
def _start(report: Report, count: int, placement: Placement, role: int) -> Alignment:
    alignment = report.alignments.items[report.alignments.starts[report.slot] + count]
    length = read_in(report.round, report.slot).length
    alignment.placement, alignment.quality, alignment.rival_score = placement, 0, 0
    alignment.placement.role = role
    alignment.raw_score = raw_score(report.round.rules, placement, length)
    alignment.is_proper = _is_proper(report.round, report.slot)
    return alignment


@inline
def _is_rival(report: Report, part: int, i: int) -> bool:
    rules, items = report.round.rules, report.placements.items
    length = read_in(report.round, report.slot).length
    if i == part or items[i].role == DUPLICATE or not compete(items[i], items[part], length):
        return False
    bar = LISTED_PERCENT * raw_score(rules, items[part], length)
    return 100 * raw_score(rules, items[i], length) >= bar


@inline
def _lists_rivals(report: Report, part: int) -> bool:
    """Not if they are too many, or if one is a better ALT part, whose own tag lists them."""
    round, items, rivals, alts, betters = report.round, report.placements.items, 0, 0, 0
    length = read_in(round, report.slot).length
    for i in own_indices(report.placements, report.slot):
        is_rival, is_on_alt = _is_rival(report, part, i), is_alt(round, items[i].sequence)
        rivals, alts = rivals + is_rival, alts + (is_rival and is_on_alt)
        if is_on_alt and i != part and items[i].role == SUPPLEMENTARY:
            betters += compete(items[i], items[part], length)
    limit = round.rules.most_listed_with_alt if team_sum(alts) else round.rules.most_listed
    return 0 < team_sum(rivals) <= limit and not team_sum(betters)


@inline
def _add_others(report: Report, count: int, part: int, role: int) -> int:
    """A part's rivals, or all the secondary alignments."""
    (begin, end), items = bounds(report.placements, report.slot), report.placements.items
    length = read_in(report.round, report.slot).length
    for i in turns(begin, end):
        is_wanted = False
        if i < end and role == LISTED:
            is_wanted = _is_rival(report, part, i)
        elif i < end and items[i].role == CANDIDATE:
            is_wanted = is_reportable(report.round.rules, items[i], length)
        before, added = rank(is_wanted)
        if is_wanted and is_filling(report.alignments):
            _start(report, count + before, items[i], role)
        count += added
    return count


@inline
def _add_part(report: Report, count: int, i: int) -> int:
    round, slot, placements, alignments = report
    if is_filling(alignments):
        judged = mapping_quality(round, slot, placements, i)
        if is_leader():
            role = SUPPLEMENTARY if count else PRIMARY
            alignment = _start(report, count, placements.items[i], role)
            alignment.quality, alignment.rival_score = judged
    if round.rules.reports_secondary or not _lists_rivals(report, i):
        return count + 1
    return _add_others(report, count + 1, i, LISTED)


@allows_teams
@kernel
def report_alignments(
    slot: int,
    round: Round,
    placements: Lists[Placement],
    spans: Array[Span],
    earlier: int,
    alignments: Lists[Alignment],
) -> None:
    """They will follow `earlier` ones from other rounds."""
    findings, report, count = round.findings[slot], Report(round, slot, placements, alignments), 0
    if findings.is_settled and findings.primary >= 0:
        i = lead = findings.lead
        while i >= 0:
            begin = i + 1 if count else placements.starts[slot]
            if i != lead or not count:
                count = _add_part(report, count, i)
            i = next_in_role(placements, slot, begin, PARTS)
        if round.rules.reports_secondary:
            count = _add_others(report, count, lead, CANDIDATE)
    spans[findings.read].first = earlier + alignments.starts[slot] if is_filling(alignments) else 0
    spans[findings.read].count = count
    report_length(alignments, slot, count)
