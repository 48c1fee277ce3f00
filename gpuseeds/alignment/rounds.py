"""Chooses the segments to extend with gaps, in rounds that the data defines.

Extending them best first, and skipping those that an alignment has taken in, would be serial. So a
round extends the best in each cell of a grid, and the grid gets finer until none is left.

A long alignment crosses many cells, and each would extend it all again. So of the segments that may
lie on one alignment, only the best may go far. The others give up past a short *reach*, then
past a longer one, and then take turns, so that those on an alignment are skipped once it is found.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.alignment.gapped import ANY_REACH, extend_anchors, judged
from gpuseeds.alignment.rivals import are_outdone, are_weak, beaten
from gpuseeds.alignment.strays import LONG, are_strays
from gpuseeds.arrays import Bytes, Flags, Integers, Records, empty_records, order_by, stable_order
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.queries import Queries
from gpuseeds.devices.base import Device
from gpuseeds_kernels.alignment.state import Block, Comparison, Segment
from gpuseeds_kernels.alignment.verdicts import mark_overlapped, mark_tandem
from gpuseeds_kernels.alignment.xdrop import Limits

LENGTH_CLASSES = (4096, 256, 0)
"""Long segments go first. In a self-comparison they rule out tandem repeats, which would otherwise
stray onto the main diagonal and follow it to the end."""
GRIDS = ((12, 40), (9, 16), (7, 11), (6, 8))
"""The log of a cell's width in diagonals, and of its length."""
WIDEST_GRID = 15, 40
"""Small gaps hardly ever take an alignment across one of these cells."""
REACHES = 512, 8192
"""The first shows most strays, and most other alignments end within the second."""
SEGMENTS_PER_TASK = 2048


def _blocks(queries: Queries, segments: Records[Segment], begin: str, end: str) -> Records[Block]:
    blocks = empty_records(len(segments), Block)
    blocks["reference"] = segments["diagonal"] + segments[begin]
    blocks["query"] = queries.from_frames(segments[begin])
    blocks["length"] = segments[end] - segments[begin]
    return blocks


def as_alignments(
    crew: Crew, comparison: Comparison, queries: Queries, segments: Records[Segment]
) -> Alignments:
    """The good ones, just as they are."""

    def work(device: Device, part: range) -> Alignments:
        blocks = _blocks(queries, segments[part.start : part.stop], "begin", "end")
        found = judged(device, comparison, np.arange(len(part) + 1), blocks)
        return found.take(np.flatnonzero(found.summaries["is_good"]))

    return Alignments.join(crew.map(work, len(segments), SEGMENTS_PER_TASK))


class Extended(NamedTuple):
    sources: Integers  # The segments that they grew from.
    found: Alignments
    is_open: Flags  # A row for the left ends, and one for the right ends.

    @property
    def is_unfinished(self) -> Flags:
        return np.asarray(self.is_open.any(axis=0))

    def where(self, is_kept: Flags) -> "Extended":
        return self.take(np.flatnonzero(is_kept))

    def take(self, which: Integers) -> "Extended":
        return Extended(self.sources[which], self.found.take(which), self.is_open[:, which])

    @classmethod
    def join(cls, parts: Sequence["Extended"]) -> "Extended":
        sources, found, is_open = zip(*parts, strict=True)
        return cls(np.concatenate(sources), Alignments.join(found), np.hstack(is_open))


class Rounds:
    def __init__(
        self,
        crew: Crew,
        comparison: Comparison,
        queries: Queries,
        final_drop: int,
        segments: Records[Segment],
        legs: Limits,
        is_for_splitting: bool,
    ) -> None:
        """The segments are in order of diagonal and position."""
        self._crew, self._comparison, self._segments = crew, comparison, segments
        self._queries, self._anchors = (
            queries,
            _blocks(queries, segments, "anchor_begin", "anchor_end"),
        )
        drops = dict.fromkeys([comparison.scheme.drop, final_drop])
        self._passes = [
            comparison._replace(scheme=comparison.scheme._replace(drop=x)) for x in drops
        ]
        self._is_done, self._legs = np.zeros(len(segments), np.uint8), legs
        self._long, self._is_for_splitting = Alignments.join([]), is_for_splitting

    def run(self) -> Alignments:
        segments, least = self._segments, self._comparison.scheme.min_score
        # A tie goes to the earlier in both sequences, which a swap of the two does not change.
        best_first = order_by(
            -segments["score"], 2 * segments["begin"].astype(int) + segments["diagonal"]
        )
        if not self._is_for_splitting:
            return self._extend_all(best_first)
        is_weak = are_weak(self._queries, segments, least)[best_first]
        found, weak = self._extend_all(best_first[~is_weak]), best_first[is_weak]
        weak = weak[~are_outdone(self._queries, segments.take(weak), found, least)]
        return Alignments.join([found, self._extend_all(weak)])

    def _extend_all(self, best_first: Integers) -> Alignments:
        rounds = (self._round(chosen) for chosen in self._choose(best_first))
        return Alignments.join([found for turns in rounds for found in turns])

    def _round(self, chosen: Integers) -> Iterator[Alignments]:
        """The segments are in order of merit."""
        for reach in REACHES:
            if len(chosen):
                found, unfinished = self._extend(chosen, self._reaches(chosen, reach))
                yield found
                unfinished = self._without_strays(unfinished, self._long)
                chosen = chosen[self._is_done[chosen] == 0]
        while len(chosen):
            leaders = chosen[self._leaders(self._segments.take(chosen), *WIDEST_GRID)]
            found, _ = self._extend(leaders, np.full(len(leaders), ANY_REACH))
            yield found
            unfinished = self._without_strays(unfinished, found.spanning(LONG))
            chosen = chosen[self._is_done[chosen] == 0]

    def _reaches(self, chosen: Integers, reach: int) -> Integers:
        """There is no limit in a short query, or for a leader that cannot be a stray."""
        positions = self._anchors["query"][chosen]
        is_limited = self._queries.sequences.lengths[self._queries.sequence_of(positions)] >= LONG
        may_lead = np.flatnonzero(is_limited & ~self._long.cover(positions))
        is_limited[may_lead] = ~self._leaders(self._segments.take(chosen[may_lead]), *WIDEST_GRID)
        return np.where(is_limited, reach, ANY_REACH)

    def _without_strays(self, unfinished: Extended, long: Alignments) -> Extended:
        is_stray = are_strays(unfinished.found, unfinished.is_open, long)
        self._prune(unfinished.where(is_stray))
        return unfinished.where(~is_stray)

    def _choose(self, best_first: Integers) -> Iterator[Integers]:
        segments = self._segments
        lengths = (segments["end"] - segments["begin"])[best_first]
        for least in LENGTH_CLASSES:
            waiting = best_first[lengths >= least]
            for grid in (*GRIDS, None):
                if len(waiting := waiting[self._is_done[waiting] == 0]):
                    yield waiting[self._leaders(segments.take(waiting), *grid)] if grid else waiting

    def _leaders(self, segments: Records[Segment], width: int, length: int) -> Flags:
        """Those that come first in their cells, also when the grid is shifted by half a cell."""
        ours, theirs = segments["begin"], segments["begin"] + segments["diagonal"]
        our_starts = np.asarray(self._queries.samples.starts)
        their_starts = np.asarray(self._comparison.reference.starts)
        query = np.searchsorted(our_starts, ours, "right") - 1
        pair = query * len(their_starts) + np.searchsorted(their_starts, theirs, "right")
        # From the query's own start, so that its neighbours in the file do not matter.
        offsets = ours - our_starts[query]
        is_leader = np.ones(len(segments), bool)
        for shift in (0, 1):
            across = theirs - offsets + (shift << width - 1) >> width
            along = offsets + (shift << length - 1) >> length
            order = order_by(pair, across, along)
            is_same = np.all([np.diff(key[order]) == 0 for key in (pair, across, along)], axis=0)
            is_leader[order[1:][is_same]] = False
        return is_leader

    def _extend(self, chosen: Integers, reaches: Integers) -> tuple[Alignments, Extended]:
        """The good alignments, and the unfinished ones."""
        # The best take the longest, so they are dealt out like cards.
        dealt = stable_order(np.arange(len(chosen)) % self._crew.hands)

        def work(device: Device, part: range) -> Extended:
            own, kept = dealt[part.start : part.stop], list[Extended]()
            for comparison in self._passes:
                with device.stage("gapped"):
                    how = self._anchors.take(chosen[own]), self._legs, reaches[own]
                    extended = Extended(chosen[own], *extend_anchors(device, comparison, *how))
                is_open = extended.is_unfinished
                is_good = (extended.found.summaries["is_good"] != 0) & ~is_open
                own, kept = own[is_good], [*kept, extended.where(is_open)]
            return Extended.join([extended.where(is_good), *kept])

        extended = Extended.join(self._crew.map(work, len(chosen), SEGMENTS_PER_TASK))
        extended = extended.take(stable_order(extended.sources))  # The dealing must leave no trace.
        is_open = extended.is_unfinished
        good, unfinished = extended.where(~is_open), extended.where(is_open)
        self._is_done[chosen], self._is_done[unfinished.sources] = True, False
        self._prune(good)
        if (long := good.found.spanning(LONG)).size:
            self._long = Alignments.join([self._long, long])
            if self._is_for_splitting:
                rivals = self._segments, np.flatnonzero(self._is_done == 0), long
                self._is_done[beaten(self._crew, self._comparison, self._queries, *rivals)] = True
        return good.found, unfinished

    def _prune(self, extended: Extended) -> None:
        found, sources = extended.found, self._segments.take(extended.sources)
        self._is_done[extended.sources] = True
        in_frames = found.blocks.copy()
        in_frames["query"] = self._queries.to_frames(in_frames["query"])

        def work(device: Device, _: range) -> Bytes:
            with device.stage("pruning"):
                segments = device.keep(self._segments)
                blocks, anchored, is_done = device.upload((in_frames, sources, self._is_done))
                merits = device.upload(sources["score"].repeat(np.diff(found.starts)))
                device.launch(mark_overlapped, len(blocks), blocks, merits, segments, is_done)
                device.launch(mark_tandem, len(anchored), anchored, segments, is_done)
                return device.download(is_done)

        if found.size:
            [self._is_done] = self._crew.run(work, range(1))
