"""Chooses the segments to extend with gaps, in rounds that the data defines.

Extending them best first, and skipping those that an alignment has taken in, would be serial. So a
round extends the best in each cell of a grid, and the grid gets finer until none is left.
"""

from collections.abc import Iterator

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.alignment.gapped import extend_anchors, judged
from gpuseeds.alignment.rivals import are_outdone, are_weak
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


class Rounds:
    def __init__(
        self,
        crew: Crew,
        comparison: Comparison,
        queries: Queries,
        final_drop: int,
        segments: Records[Segment],
        legs: Limits,
    ) -> None:
        """The segments are in order of diagonal and position."""
        self._crew, self._comparison, self._segments = crew, comparison, segments
        self._queries, self._anchors = (
            queries,
            _blocks(queries, segments, "anchor_begin", "anchor_end"),
        )
        self._final = comparison._replace(scheme=comparison.scheme._replace(drop=final_drop))
        self._is_done, self._legs = np.zeros(len(segments), np.uint8), legs

    def run(self, is_for_splitting: bool) -> Alignments:
        segments, least = self._segments, self._comparison.scheme.min_score
        best_first = stable_order(-segments["score"])
        if not is_for_splitting:
            return self._extend_all(best_first)
        is_weak = are_weak(self._queries, segments, least)[best_first]
        found, weak = self._extend_all(best_first[~is_weak]), best_first[is_weak]
        weak = weak[~are_outdone(self._queries, segments.take(weak), found, least)]
        return Alignments.join([found, self._extend_all(weak)])

    def _extend_all(self, best_first: Integers) -> Alignments:
        return Alignments.join([self._extend(chosen) for chosen in self._choose(best_first)])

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

    def _extend(self, chosen: Integers) -> Alignments:
        # The best take the longest, so they are dealt out like cards.
        chosen = chosen[stable_order(np.arange(len(chosen)) % self._crew.hands)]

        def work(device: Device, part: range) -> tuple[Integers, Alignments]:
            numbers = chosen[part.start : part.stop]
            with device.stage("gapped"):
                found = extend_anchors(
                    device, self._comparison, self._anchors.take(numbers), self._legs
                )
                if self._final.scheme.drop != self._comparison.scheme.drop:
                    numbers = numbers[found.summaries["is_good"] != 0]
                    found = extend_anchors(
                        device, self._final, self._anchors.take(numbers), self._legs
                    )
            good = np.flatnonzero(found.summaries["is_good"])
            return numbers[good], found.take(good)

        numbers, parts = zip(*self._crew.map(work, len(chosen), SEGMENTS_PER_TASK), strict=True)
        sources = np.concatenate(numbers)
        order = stable_order(sources)  # The dealing must leave no trace.
        found, sources = Alignments.join(parts).take(order), sources[order]
        self._is_done[chosen] = True
        self._prune(found, self._segments.take(sources))
        return found

    def _prune(self, found: Alignments, sources: Records[Segment]) -> None:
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
