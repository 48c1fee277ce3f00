"""Finds the maximal exact matches of a group of queries.

If every K-th reference position is indexed and every J-th query position is looked up, with K and J
coprime, then both are sampled once in each K * J letters of a match (as in copMEM).
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Integers, Records, joined, order_by
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.queries import Preparation, Queries
from gpuseeds.comparing.seeding import EVERY_HIT, SEEDS_PER_TASK, look_up
from gpuseeds.devices.base import Device
from gpuseeds.devices.host import call
from gpuseeds.errors import IndexFileError, OptionError
from gpuseeds.index.model import IndexContents, ReferenceLike
from gpuseeds.index.opening import given_index, index_fasta, reader_of
from gpuseeds.index.parameters import MAX_STEP, WHOLE, IndexParameters
from gpuseeds.matching.options import MemOptions
from gpuseeds.reading.sniffing import holds_protein
from gpuseeds.sequences.alphabets import DNA
from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.index.suffixes import SORTED_DEPTH
from gpuseeds_kernels.language import Int32
from gpuseeds_kernels.matching.exact import Rule, grow_matches
from gpuseeds_kernels.matching.matches import mark_rare

SHORTEST_SEED = 15
"""Shorter seeds have many chance hits in a large genome."""


class Matches(NamedTuple):
    """Those that start before a query position, and after the earlier ones, in order."""

    blocks: Records[Block]
    titled: range  # The query sequences that start in that stretch.


def _period(min_length: int) -> int:
    """The greatest K * J. Seeds keep over half the length, so that few hits are wasted."""
    usual = min(min_length + 1 - SHORTEST_SEED, min_length * 2 // 5)
    return max(usual, min_length + 1 - SORTED_DEPTH, 1)


def _query_step(min_length: int, step: int) -> int:
    longest = max(_period(min_length) // step, 1)
    return next(j for j in range(longest, 0, -1) if math.gcd(j, step) == 1)


def _usual_step(options: MemOptions) -> int:
    """Only a dense index lets a seed tell that it is too frequent without listing its hits."""
    if options.limit:
        return 1
    period = min(_period(options.min_length), MAX_STEP)
    steps = range(math.isqrt(period - 1) + 1, min(2 * math.isqrt(period) + 1, period) + 1)
    return max(steps, key=lambda step: step * _query_step(options.min_length, step))


def index_for_matches(reference: ReferenceLike, options: MemOptions, threads: int) -> IndexContents:
    if not (index := given_index(reference, threads)):
        step = options.step or _usual_step(options)
        bits = 32 if step == 1 else 64
        with reader_of(reference) as reader:
            kind = "protein" if holds_protein(reader.input.head) else "dna"
            parameters = IndexParameters(kind, step=step, entry_bits=bits, volume_letters=WHOLE)
            return index_fasta(reader, parameters, threads)
    step = index.parameters.step
    dense = replace(index.parameters, step=1, entry_bits=32, volume_letters=WHOLE)
    is_plain = dense == IndexParameters(dense.alphabet_name, volume_letters=WHOLE)
    if not is_plain or step > options.min_length or step != (options.step or step):
        wanted = options.step or _usual_step(options)
        preset = "near" if dense.alphabet is DNA else "protein"
        raise IndexFileError(
            f"{index.name}: it does not suit these matches; run "
            f"'gpuseeds index --preset {preset} --seed 1 --step {wanted}'"
        )
    return index


def _rare(matches: Records[Block], begins: Integers, limit: int) -> Records[Block]:
    """A match's letters occur once for each match whose range holds its own."""
    begins = begins.astype(np.int64)
    order = order_by(begins, -matches["length"])
    begins, is_rare = begins[order], np.empty(len(order), np.uint8)
    ends = begins + matches["length"][order]
    call(mark_rare, begins, ends, np.zeros(limit + 1, np.int64), is_rare)
    return matches.take(np.sort(order[is_rare != 0]))


class Matcher:
    def __init__(self, index: IndexContents, options: MemOptions) -> None:
        self.index, self.options, step = index, options, index.parameters.step
        is_adaptive = bool(options.limit) and step == 1 and not index.has_volumes
        query_step = 1 if is_adaptive else _query_step(options.min_length, step)
        self._period = step * query_step
        length = min(options.min_length + 1 - self._period, SORTED_DEPTH)
        self._rarity = length, (options.limit or 0) if is_adaptive else EVERY_HIT
        strands = 1 if options.strand == "forward" else 2
        reach = SORTED_DEPTH if is_adaptive else length
        if strands > 1 and index.sequences.alphabet is not DNA:
            raise OptionError("a protein has only a forward strand")
        self.preparation = Preparation(
            index.sequences.alphabet, strands, step=query_step, reach=reach
        )

    def results(self, crew: Crew, queries: Queries) -> Iterator[Matches]:
        stretches = self._stretches(crew, queries)
        if not self.options.limit:
            return stretches
        matches = joined([each.blocks for each in stretches], Block)
        matches = _rare(matches, matches["query"], self.options.limit)
        if self.options.mode == "mum":
            # Each query sequence gets a copy of the reference to itself.
            size = self.index.sequences.reference.starts[-1]
            copies = queries.sequence_of(matches["query"]) * size
            matches = _rare(matches, copies + matches["reference"], 1)
        return iter([Matches(matches, range(len(queries.sequences)))])

    def _stretches(self, crew: Crew, queries: Queries) -> Iterator[Matches]:
        work, starts = functools.partial(self._find, queries), np.asarray(queries.samples.starts)
        titled = 0
        for stretch, parts in crew.stream(work, queries.sample_count, SEEDS_PER_TASK):
            reached = int(np.searchsorted(starts[:-1], queries.position_of(stretch.stop)))
            yield Matches(joined(parts, Block), range(titled, reached))
            titled = reached

    def _find(self, queries: Queries, device: Device, numbers: range) -> Records[Block]:
        """The matches that start from the first of some samples up to the one after the last."""
        bounds = queries.position_of(numbers.start), queries.position_of(numbers.stop)
        # Such a match may have its first common sample up to a period further on.
        stop = min(numbers.stop + self.index.parameters.step, queries.sample_count)
        further = range(numbers.start, stop)
        texts = self.index.sequences.reference.text, queries.samples.text
        rule, found = device.keep(Rule(*texts, self.options.min_length, self._period, *bounds)), []
        for table in self.index.tables:
            hits = look_up(device, table, queries.samples, further, self._rarity, True).items
            with device.stage("matches"):
                lengths = device.empty(len(hits), Int32)
                grown = device.lists(grow_matches, len(hits), rule, hits, lengths)
                found.append(device.fetch(grown.items))
        matches = joined(found, Block)
        if self.options.strand == "reverse":
            matches = matches.take(np.flatnonzero(queries.sequence_of(matches["query"]) % 2))
        return matches.take(order_by(matches["query"], matches["reference"]))
