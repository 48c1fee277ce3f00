"""Many alignments, as arrays."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from gpuseeds.arrays import (
    Bytes,
    Flags,
    Floats,
    Integers,
    Records,
    empty_records,
    joined,
    joined_integers,
    order_by,
    stable_order,
    starts_of,
)
from gpuseeds.comparing.queries import Queries
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.alignment.splitting import Step
from gpuseeds_kernels.alignment.state import Block, letters_and_shift
from gpuseeds_kernels.alignment.verdicts import Summary
from gpuseeds_kernels.language.lists import Lists


def _ranges(sequences: SequenceSet, begins: Integers, ends: Integers) -> list[list[int]]:
    numbers = sequences.sequence_of(begins)
    origins = sequences.starts[numbers]
    ranges: list[list[int]] = np.stack([numbers, begins - origins, ends - origins], 1).tolist()
    return ranges


def assembled(
    blocks: Records[Block], owners: Integers, count: int, stride: int
) -> tuple[Integers, Records[Block]]:
    """Put each alignment's blocks in order, and merge those that touch."""
    order = order_by(owners, blocks["reference"])
    order = order[blocks["length"][order] > 0]
    blocks, owners = blocks.take(order), owners[order]
    lengths, is_first = blocks["length"], np.ones(len(blocks), bool)
    is_first[1:] = np.diff(owners) != 0
    for field, step in (("query", stride), ("reference", 1)):
        is_first[1:] |= np.diff(blocks[field]) != step * lengths[:-1]
    firsts = np.flatnonzero(is_first)
    merged = blocks.take(firsts)
    merged["length"] = np.add.reduceat(lengths, firsts) if len(firsts) else 0
    return np.searchsorted(owners[firsts], np.arange(count + 1)), merged


class Place(TypedDict):
    query: str
    query_start: int
    query_end: int
    is_reverse: bool
    reference: str
    reference_start: int
    reference_end: int


class Alignments(NamedTuple):
    """Alignment i has `blocks[starts[i]:starts[i + 1]]`, in order."""

    starts: Integers
    blocks: Records[Block]
    summaries: Records[Summary]
    stride: int = 1  # The query positions that a pair takes.

    @property
    def size(self) -> int:
        return len(self.summaries)

    @property
    def lists(self) -> Lists[Block]:
        return Lists(self.starts, self.blocks)

    @property
    def first_blocks(self) -> Records[Block]:
        return self.blocks.take(self.starts[:-1])

    @property
    def last_blocks(self) -> Records[Block]:
        return self.blocks.take(self.starts[1:] - 1)

    @property
    def reference_ranges(self) -> tuple[Integers, Integers]:
        last = self.last_blocks
        return self.first_blocks["reference"], last["reference"] + last["length"]

    @property
    def query_ranges(self) -> tuple[Integers, Integers]:
        last = self.last_blocks
        return self.first_blocks["query"], last["query"] + self.stride * last["length"]

    def take(self, which: Integers) -> "Alignments":
        counts = np.diff(self.starts)[which]
        starts = starts_of(counts)
        blocks = np.arange(starts[-1]) + np.repeat(self.starts[:-1][which] - starts[:-1], counts)
        return Alignments(starts, self.blocks.take(blocks), self.summaries.take(which), self.stride)

    def spanning(self, least: int) -> "Alignments":
        """Those with so many query positions or more."""
        begins, ends = self.query_ranges
        return self.take(np.flatnonzero(ends - begins >= least))

    def cover(self, positions: Integers) -> Flags:
        """Whether query positions lie in the range of any."""
        begun, ended = (np.searchsorted(np.sort(x), positions, "right") for x in self.query_ranges)
        return np.asarray(begun > ended)

    def places(self, reference: SequenceSet, queries: Queries) -> Iterator[Place]:
        """Each one's sequences, strand and ranges, as the result objects name them."""
        theirs = _ranges(reference, *self.reference_ranges)
        ours = _ranges(queries.sequences, *self.query_ranges)
        for (target, start, end), (query, low, high) in zip(theirs, ours, strict=True):
            is_reverse, length = query % queries.strands == 1, int(queries.sequences.lengths[query])
            yield {
                "query": queries.sequences.names[query],
                "query_start": length - high if is_reverse else low,
                "query_end": length - low if is_reverse else high,
                "is_reverse": is_reverse,
                "reference": reference.names[target],
                "reference_start": start,
                "reference_end": end,
            }

    def cigars(self) -> Iterator[str]:
        for begin, end in itertools.pairwise(self.starts.tolist()):
            blocks = self.blocks[begin:end].tolist()
            steps = [(blocks[0][2], "M")]
            for (there, here, length), following in itertools.pairwise(blocks):
                positions = following[1] - here - self.stride * length
                inserted, shift = letters_and_shift(positions, self.stride)
                steps += (following[0] - there - length, "D"), (shift > 0, "\\"), (shift < 0, "/")
                steps += (inserted, "I"), (following[2], "M")
            yield "".join(f"{size:d}{kind}" for size, kind in steps if size)

    @classmethod
    def join(cls, parts: Sequence["Alignments"]) -> "Alignments":
        counts = joined_integers([np.diff(part.starts) for part in parts])
        blocks = joined([part.blocks for part in parts], Block)
        summaries = joined([part.summaries for part in parts], Summary)
        return cls(starts_of(counts), blocks, summaries, max([1, *(part.stride for part in parts)]))

    @classmethod
    def of_matches(cls, blocks: Records[Block]) -> "Alignments":
        summaries = empty_records(len(blocks), Summary)
        summaries["score"] = summaries["pairs"] = summaries["identical"] = blocks["length"]
        return cls(np.arange(len(blocks) + 1), blocks, summaries)


class Results(NamedTuple):
    """Those of a group of queries. All but the alignments are empty unless they were split."""

    found: Alignments
    mismaps: Floats = np.zeros(0)
    doubts: Bytes = np.zeros(0, np.uint8)  # By query position.
    steps: Lists[Step] = Lists(np.zeros(1, np.int64), empty_records(0, Step))
    """Along the reference, if they are yet to be split by that."""

    def along_queries(self, queries: Queries) -> "Results":
        """By where they begin on the queries' forward strands."""
        return self.take(stable_order(queries.on_forward_strand(*self.found.query_ranges)[0]))

    def in_order(self, queries: Queries) -> "Results":
        """By query, and the best first."""
        first, merit = self.found.first_blocks, -self.found.summaries["score"]
        order = order_by(
            queries.number_of(first["query"]), merit, first["query"], first["reference"]
        )
        return self.take(order)

    def take(self, order: Integers) -> "Results":
        mismaps = self.mismaps[order] if len(self.mismaps) else self.mismaps
        return Results(self.found.take(order), mismaps, self.doubts)
