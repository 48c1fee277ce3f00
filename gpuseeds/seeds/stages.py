"""What counting and training ask of a device, for a range of a group of queries' samples."""

from typing import Any

import numpy as np

from gpuseeds.devices.base import Device
from gpuseeds.queries import Queries, grow, look_up, start
from gpuseeds_kernels import counting
from gpuseeds_kernels.language import Int64
from gpuseeds_kernels.similarities import WINDOW, list_similarities
from gpuseeds_kernels.suffixes import SORTED_DEPTH, Table

LENGTHS = SORTED_DEPTH + 1
MOST_HITS = 50
"""In training, a seed with more is in a repeat, and is left out."""

Rarity = tuple[int, int]


def count_adaptive(
    rarity: Rarity, table: Table, queries: Queries, device: Device, part: range
) -> Any:
    """The matches of adaptive seeds, by their length."""
    seeds = device.download(grow(device, table, queries.samples, part, rarity))
    counts = seeds["count"] * (1 - seeds["is_crowded"])
    return np.bincount(seeds["length"], counts, LENGTHS + 1)[:LENGTHS].astype(np.int64)


def count_fixed(rarity: Rarity, table: Table, queries: Queries, device: Device, part: range) -> Any:
    """All the matches of each length, up to the seeds' least."""
    (table, samples), longest = device.keep((table, queries.samples)), rarity[0]
    tasks, seeds = -(-len(part) // counting.GROUP), start(device, table, samples, part)
    counts = device.empty(tasks * longest, Int64)
    device.launch(counting.count_matches, tasks, table, samples.text, seeds, longest, counts)
    totals = device.download(counts).reshape(tasks, longest).sum(axis=0)
    return np.pad(totals, (1, LENGTHS - 1 - longest))


def sample_similarities(
    matches: range, table: Table, queries: Queries, device: Device, part: range
) -> Any:
    """The windows with so many matches that seeds hit. The table must cover the whole reference."""
    hits = look_up(device, table, queries.samples, part, (WINDOW, MOST_HITS)).items
    texts = device.keep((table.text, queries.samples.text))
    bounds = matches[0], matches[-1]
    return device.download(device.lists(list_similarities, len(hits), *texts, *bounds, hits).items)
