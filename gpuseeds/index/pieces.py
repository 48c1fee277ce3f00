"""Builds the track of unique pieces, from which most reads' places are proved."""

import numpy as np

from gpuseeds.arrays import Integers, as_integers, zero_records
from gpuseeds.devices.host import call
from gpuseeds.index.volumes import part_of
from gpuseeds.running.threads import map_in_threads
from gpuseeds_kernels.index import pieces
from gpuseeds_kernels.index.seed_search import Seed
from gpuseeds_kernels.index.suffixes import Table
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS, MARGIN, WORD_LETTERS

SHARE = 1024 * BLOCK_LETTERS
"""Letters for one piece of parallel work. Each block of them is a stretch."""
SHORTEST_WORD, PAST_BUCKETS = 8, 3
"""A shorter word does not tell that it is sampled. And few are rare sooner than so many letters
past their bucket, where the entries alone can show it."""


def _cut(table: Table, cuts: Integers, begin: int, end: int) -> None:
    origin = max(begin - BLOCK_LETTERS, 0)
    text = part_of(table.text, origin, end + BLOCK_LETTERS)
    letters, blocks = as_integers(text.letters), as_integers(text.blocks)
    mirror = text._replace(letters=np.empty_like(letters), blocks=np.zeros_like(blocks))
    call(pieces.mirror_letters, letters, mirror.letters)
    starts = np.arange(begin, end, BLOCK_LETTERS)
    stretches = zero_records(len(starts), pieces.Stretch)
    stretches["begin"] = np.maximum(starts, MARGIN) - origin
    stretches["stop"] = np.minimum(starts + BLOCK_LETTERS, end) - origin
    shortest = max(table.suffixes.bucket_depth + PAST_BUCKETS, SHORTEST_WORD)
    seeds, owners = zero_records(len(starts), Seed), np.empty_like(starts)
    part = text, mirror, cuts[origin // WORD_LETTERS :]
    call(pieces.cut_stretches, pieces.Cutting(table, shortest, *part, stretches, seeds, owners))


def find_cuts(table: Table, threads: int) -> Integers:
    """For a table that is sampled by word and holds the whole text, unmasked."""
    cuts = np.zeros(len(table.text.unknown), np.uint32)
    end = len(cuts) * WORD_LETTERS - MARGIN

    def work(begin: int) -> None:
        _cut(table, cuts, begin, min(begin + SHARE, end))

    map_in_threads(work, range(0, end, SHARE), threads)
    return cuts
