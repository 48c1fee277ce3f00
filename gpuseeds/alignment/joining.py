"""Joins a query's collinear parts across long insertions and deletions, as variant callers expect.

Split alignment cuts a read at every gap that costs more than the X-drop, and gives an inserted copy
of something to its source. From such parts a caller would infer jumps to the source and back.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpuseeds.alignment.alignments import Alignments, Results, assembled
from gpuseeds.arrays import Integers, Records, joined, starts_of
from gpuseeds.comparing.queries import Queries
from gpuseeds.devices.host import call
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.alignment.tidying import count_pairs

LONGEST_GAP = 100_000
GAP_PER_LETTER = 20
"""A gap needs an aligned letter on each side for every so many of its own."""
RAGGED = 100
"""Beside a long gap, noise leaves up to so many letters of both sequences out. They are paired."""
FLANK = 50
"""Parts that overlap in the reference must each have so many letters of it to themselves."""
MOST_SKIPPED = 64


class Part(NamedTuple):
    """Along the query's forward strand. On the reverse strand, reference positions are negated."""

    begin: int
    end: int
    their_begin: int
    their_end: int
    target: int  # The reference sequence.

    @property
    def length(self) -> int:
        return self.end - self.begin


def _is_inverted(part: Part, before: Part, after: Part) -> bool:
    """Whether it lies between two others in the reference too, on the other strand."""
    return before.their_end < -(part.their_begin + part.their_end) / 2 < after.their_begin


def _cost_of_joining(before: Part, *others: Part) -> float:
    """To the last of the others, in aligned letters. Those between become an insertion."""
    *between, after = others
    if before.target != after.target or (before.their_begin < 0) != (after.their_begin < 0):
        return np.inf
    ours, theirs = after.begin - before.end, after.their_begin - before.their_end
    gap, common = abs(ours - theirs), min(ours, theirs)
    flank = min(after.their_begin - before.their_begin, after.their_end - before.their_end)
    is_one_gap = gap <= LONGEST_GAP and common <= max(RAGGED, gap / 4)
    if not is_one_gap or flank < min(FLANK, 1 - theirs):
        return np.inf
    return np.inf if any(_is_inverted(x, before, after) for x in between) else gap / GAP_PER_LETTER


def _best_links(parts: Sequence[Part]) -> tuple[list[float], list[int]]:
    """For each part, the worth of the best chain that ends with it, and the part before, or -1."""
    worths, links = list[float](), []
    for i, part in enumerate(parts):
        best, link = 0.0, -1
        for j in reversed(range(max(i - 1 - MOST_SKIPPED, 0), i)):
            if part.begin - parts[j].end > LONGEST_GAP:
                break
            if worths[j] > best and parts[j].target == part.target:
                best, link = max((best, link), (worths[j] - _cost_of_joining(*parts[j : i + 1]), j))
        worths.append(best + part.length)
        links.append(link)
    return worths, links


def _chains(parts: Sequence[Part]) -> Iterator[list[int]]:
    """The best come first, and take up the parts that they pass over. Those must be shorter than
    the chain."""
    (worths, links), is_taken = _best_links(parts), [False] * len(parts)
    for last in sorted(range(len(parts)), key=lambda i: -worths[i]):
        if is_taken[last]:
            continue
        chain = [last]
        while (link := links[chain[-1]]) >= 0 and not any(is_taken[link : chain[-1]]):
            chain.append(link)
        length = sum(parts[i].length for i in chain)
        for k, (after, before) in enumerate(itertools.pairwise(chain), 1):
            if any(each.length >= length for each in parts[before + 1 : after]):
                chain = chain[:k]
                break
        is_taken[chain[-1] : last + 1] = [True] * (last + 1 - chain[-1])
        yield chain if parts[last].their_begin < 0 else chain[::-1]


def _all_chains(reference: SequenceSet, queries: Queries, found: Alignments) -> list[list[int]]:
    """Each in the order of the reference. The alignments must be along the queries."""
    begins, ends = found.reference_ranges
    sequences = queries.sequence_of(found.query_ranges[0])
    theirs = np.where(sequences % queries.strands, (-ends, -begins), (begins, ends))
    columns = (
        *queries.on_forward_strand(*found.query_ranges),
        *theirs,
        reference.sequence_of(begins),
    )
    parts = list(map(Part._make, np.stack(columns, axis=1).tolist()))
    firsts = np.flatnonzero(np.diff(sequences // queries.strands, prepend=-1, append=-1)).tolist()
    return [
        [first + i for i in chain]
        for first, past in itertools.pairwise(firsts)
        for chain in (_chains(parts[first:past]) if past - first > 1 else [[0]])
    ]


def _blocks(parts: Alignments, owners: Integers) -> tuple[Records[Block], Integers]:
    """Of parts in the order of their chains, and each block's chain. A part loses what overlaps the
    one before in the reference, and ragged ends are paired."""
    is_later = np.diff(owners, prepend=-1) == 0
    their_ends, our_ends = (np.roll(x[1], 1) for x in (parts.reference_ranges, parts.query_ranges))
    blocks, counts = parts.blocks.copy(), np.diff(parts.starts)
    overlaps = ((their_ends * is_later).repeat(counts) - blocks["reference"]).clip(
        0, blocks["length"]
    )
    for field, sign in (("reference", 1), ("query", 1), ("length", -1)):
        blocks[field] += sign * overlaps
    ragged = parts.first_blocks
    common = np.minimum(ragged["reference"] - their_ends, ragged["query"] - our_ends)
    ragged["reference"], ragged["query"] = their_ends, our_ends
    ragged["length"] = np.where(is_later & (common <= RAGGED), common.clip(0), 0)
    return joined([blocks, ragged], Block), np.append(owners.repeat(counts), owners)


def with_parts_joined(reference: SequenceSet, queries: Queries, results: Results) -> Results:
    """By query, and the best first. Each has the summed score of its parts, and the mismap
    probability of the surest."""
    results = results.along_queries(queries)
    chains = _all_chains(reference, queries, results.found)
    if len(chains) == results.found.size:
        return results.in_order(queries)
    parts, mismaps, *_ = results.take(np.concatenate(chains))
    firsts = starts_of(list(map(len, chains)))
    owners = np.arange(len(chains)).repeat(np.diff(firsts))
    summaries = parts.summaries.take(firsts[:-1])
    summaries["score"] = np.add.reduceat(parts.summaries["score"], firsts[:-1])
    found = Alignments(*assembled(*_blocks(parts, owners), len(chains), 1), summaries)
    texts = reference.reference.text, queries.sequences.reference.text
    call(count_pairs, *texts, found.lists, np.flatnonzero(np.diff(firsts) > 1), summaries)
    return Results(found, np.minimum.reduceat(mismaps, firsts[:-1])).in_order(queries)
