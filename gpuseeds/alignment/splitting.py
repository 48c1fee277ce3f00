"""Cuts alignments down until no letter of the query, or of the reference either, is in two."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.alignment.alignments import Alignments, Results
from gpuseeds.alignment.schemes import Scores
from gpuseeds.arrays import (
    Bytes,
    Flags,
    Floats,
    Integers,
    Records,
    as_integers,
    as_records,
    empty_records,
    joined,
    joined_integers,
    stable_order,
    starts_of,
    zero_records,
)
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.queries import Queries
from gpuseeds.devices.base import Device
from gpuseeds.devices.host import call
from gpuseeds.running.threads import map_in_threads
from gpuseeds_kernels.alignment import splitting
from gpuseeds_kernels.alignment.splitting import Candidate, Letter, Part, Split, Step, Visit
from gpuseeds_kernels.alignment.state import Comparison
from gpuseeds_kernels.alignment.verdicts import Summary
from gpuseeds_kernels.language.lists import Lists

LETTERS_AT_ONCE = 1 << 15
LEAST_MISMAP = 1e-10
"""Rounding hides a lower one."""
LEAST_WEIGHT = 1e-100
CHANCES = 10 ** (-np.maximum(np.arange(splitting.NO_DOUBT + 1) - splitting.GRAVEST, 0) / 10)
"""By doubt."""


class Stretch(NamedTuple):
    """The parts of some alignments that overlap no others."""

    parts: Records[Part]  # Their ranges count from their alignments' first steps.
    doubts: list[Bytes]  # Of each part's letters.


class Splitter:
    def __init__(self, scores: Scores) -> None:
        options, self._entry_cost = scores.options, scores.scheme.min_score - 1
        self._least_score = options.split_score or scores.scheme.min_score
        self._max_mismap = 1 if options.max_mismap is None else options.max_mismap
        self._is_one_to_one = options.one_to_one
        nats = np.arange(splitting.LOWEST_STEP, scores.matrix.table.max() + 1) / scores.temperature
        self._weights = np.exp(nats.clip(np.log(LEAST_WEIGHT), -np.log(LEAST_WEIGHT)))

    def by_query(
        self, crew: Crew, comparison: Comparison, queries: Queries, found: Alignments
    ) -> Results:
        is_backward = queries.sequence_of(found.query_ranges[0]) % queries.strands == 1
        begins, ends = queries.on_forward_strand(*found.query_ranges)
        steps = _steps(comparison, found, "query", is_backward, np.zeros(0, np.uint8))
        groups = _groups(begins, ends, steps)

        def work(device: Device, part: range) -> list[Stretch]:
            with device.stage("splitting"):
                return list(map(self._split, groups[part.start : part.stop]))

        stretches = list(itertools.chain.from_iterable(crew.map(work, len(groups), 1)))
        parts = joined([each.parts for each in stretches], Part)
        is_turned, lengths = is_backward[parts["candidate"]], (ends - begins)[parts["candidate"]]
        turned = lengths - parts["end"], lengths - parts["begin"]
        parts["begin"], parts["end"] = np.where(is_turned, turned, (parts["begin"], parts["end"]))
        doubts = np.zeros(len(comparison.query.symbols), np.uint8)
        _place_doubts(
            stretches, found.query_ranges[0][parts["candidate"]] + parts["begin"], is_turned, doubts
        )
        found, mismaps = self._kept(
            found, parts, "query", 1 if self._is_one_to_one else self._max_mismap
        )
        if not self._is_one_to_one:
            return Results(found, mismaps, doubts)
        steps = _steps(comparison, found, "reference", np.zeros(found.size, bool), doubts)
        return Results(found, mismaps, doubts, steps)

    def by_reference(self, groups: Sequence[Results], threads: int) -> list[Results]:
        """For the results of all queries."""
        firsts = starts_of([each.found.size for each in groups])
        begins, ends = (
            joined_integers([each.found.reference_ranges[side] for each in groups])
            for side in (0, 1)
        )
        items = joined([as_records(each.steps.items) for each in groups], Step)
        steps = Lists(starts_of(ends - begins), items)
        stretches = map_in_threads(self._split, _groups(begins, ends, steps), threads)
        parts = joined([each.parts for each in stretches], Part)
        parts, results = parts.take(stable_order(parts["candidate"])), []
        bounds = itertools.pairwise(np.searchsorted(parts["candidate"], firsts))
        for group, first, (low, high) in zip(groups, firsts, bounds, strict=False):
            own = parts[low:high]
            own["candidate"] -= first
            kept = self._kept(group.found, own, "reference", self._max_mismap)
            results.append(Results(*kept, group.doubts))
        return results

    def _split(self, group: tuple[Integers, Records[Candidate], Records[Step]]) -> Stretch:
        numbers, candidates, steps = group
        count = int(candidates["end"].max())
        scratch = empty_records(len(candidates), Visit), empty_records(count, Letter)
        split = Split(candidates, steps, self._entry_cost, self._weights, *scratch)
        doubts, parts = np.empty(count, np.uint8), empty_records(count, Part)
        by_end = stable_order(candidates["end"])
        parts = parts[: call(splitting.split_letters, split, by_end, CHANCES, doubts, parts)].copy()
        own = [doubts[begin:end] for begin, end in zip(parts["begin"], parts["end"], strict=True)]
        for side in ("begin", "end"):
            parts[side] -= candidates["begin"][parts["candidate"]]
        parts["candidate"] = numbers[parts["candidate"]]
        return Stretch(parts, own)

    def _kept(
        self, found: Alignments, parts: Records[Part], side: str, max_mismap: float
    ) -> tuple[Alignments, Floats]:
        mismaps = np.maximum(parts["mismap"], LEAST_MISMAP)
        is_kept = (parts["score"] >= self._least_score) & (mismaps <= max_mismap)
        return _cut(found, parts[is_kept], side), mismaps[is_kept]


def _place_doubts(
    stretches: list[Stretch], firsts: Integers, is_turned: Flags, doubts: Bytes
) -> None:
    """Each part's go where it starts on its own strand."""
    own = itertools.chain.from_iterable(each.doubts for each in stretches)
    for first, step, each in zip(firsts.tolist(), 1 - 2 * is_turned, own, strict=True):
        doubts[first : first + len(each)] = each[::step]


def _steps(
    comparison: Comparison, found: Alignments, side: str, is_backward: Flags, doubts: Bytes
) -> Lists[Step]:
    begins, ends = found.query_ranges if side == "query" else found.reference_ranges
    starts = starts_of(ends - begins)
    steps = Lists(starts, zero_records(starts[-1], Step))
    arguments = side == "reference", is_backward.view(np.uint8), doubts, steps
    call(splitting.list_steps, comparison, found.lists, *arguments)
    return steps


def _groups(
    begins: Integers, ends: Integers, steps: Lists[Step]
) -> list[tuple[Integers, Records[Candidate], Records[Step]]]:
    """Alignments that overlap are in one group. Letters that none holds are closed up."""
    order = stable_order(begins)
    begins, ends = begins[order].astype(np.int64), ends[order]
    gaps = begins - np.append(0, np.maximum.accumulate(ends))[:-1]
    closed = np.cumsum(np.maximum(gaps, 0))
    candidates = empty_records(len(order), Candidate)
    candidates["begin"], candidates["end"] = begins - closed, ends - closed
    candidates["steps"] = as_integers(steps.starts)[order]
    breaks = np.flatnonzero(gaps >= 0)
    breaks = breaks[np.unique(candidates["begin"][breaks] // LETTERS_AT_ONCE, return_index=True)[1]]
    groups = []
    for low, high in itertools.pairwise([*breaks.tolist(), len(order)]):
        own, origin = candidates[low:high], int(candidates["begin"][low])
        own["begin"], own["end"] = own["begin"] - origin, own["end"] - origin
        groups.append((order[low:high], own, as_records(steps.items)))
    return groups


def _cut(found: Alignments, parts: Records[Part], side: str) -> Alignments:
    """The parts' ranges count from their alignments' starts, along one side."""
    begins, ends = found.query_ranges if side == "query" else found.reference_ranges
    origins = starts_of(ends - begins)
    places = found.blocks[side] + (origins[:-1] - begins).repeat(np.diff(found.starts))
    low, high = (origins[parts["candidate"]] + parts[each] for each in ("begin", "end"))
    first, past = np.searchsorted(places, low, "right") - 1, np.searchsorted(places, high)
    starts = starts_of(past - first)
    blocks = found.blocks.take(np.arange(starts[-1]) + (first - starts[:-1]).repeat(past - first))
    blocks["length"][starts[1:] - 1] = high - places[past - 1]
    for field, sign in (("reference", 1), ("query", 1), ("length", -1)):
        blocks[field][starts[:-1]] += sign * (low - places[first])
    summaries = zero_records(len(parts), Summary)
    for field in ("score", "pairs", "identical"):
        summaries[field] = parts[field]
    return Alignments(starts, blocks, summaries)
