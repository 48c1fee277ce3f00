"""Many alignments, as arrays."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from gpuseeds.arrays import Integers, Records, empty_records, joined, joined_integers, starts_of
from gpuseeds.comparing.queries import Queries
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.alignment.verdicts import Summary
from gpuseeds_kernels.language.lists import Lists


def _ranges(sequences: SequenceSet, begins: Integers, ends: Integers) -> list[list[int]]:
    numbers = sequences.sequence_of(begins)
    origins = np.asarray(sequences.reference.starts)[numbers]
    ranges: list[list[int]] = np.stack([numbers, begins - origins, ends - origins], 1).tolist()
    return ranges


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

    def take(self, which: Integers) -> "Alignments":
        counts = np.diff(self.starts)[which]
        starts = starts_of(counts)
        blocks = np.arange(starts[-1]) + np.repeat(self.starts[:-1][which] - starts[:-1], counts)
        return Alignments(starts, self.blocks.take(blocks), self.summaries.take(which))

    def places(self, reference: SequenceSet, queries: Queries) -> Iterator[Place]:
        """Each one's sequences, strand and ranges, as the result objects name them."""
        first, last = self.first_blocks, self.last_blocks
        theirs = _ranges(reference, first["reference"], last["reference"] + last["length"])
        ours = _ranges(queries.sequences, first["query"], last["query"] + last["length"])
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
                steps += (following[0] - there - length, "D"), (following[1] - here - length, "I")
                steps.append((following[2], "M"))
            yield "".join(f"{size}{kind}" for size, kind in steps if size)

    @classmethod
    def join(cls, parts: Sequence["Alignments"]) -> "Alignments":
        counts = joined_integers([np.diff(part.starts) for part in parts])
        blocks = joined([part.blocks for part in parts], Block)
        return cls(starts_of(counts), blocks, joined([part.summaries for part in parts], Summary))

    @classmethod
    def of_matches(cls, blocks: Records[Block]) -> "Alignments":
        summaries = empty_records(len(blocks), Summary)
        summaries["score"] = summaries["pairs"] = summaries["identical"] = blocks["length"]
        return cls(np.arange(len(blocks) + 1), blocks, summaries)
