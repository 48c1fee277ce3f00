"""Extends segments with gaps, on a device."""

from typing import Any

import numpy as np

from gpuseeds.alignment.found import Found
from gpuseeds.devices.base import Device
from gpuseeds.devices.host import allocate
from gpuseeds.sorting import joined, order_by
from gpuseeds_kernels.alignment import xdrop
from gpuseeds_kernels.alignment.matrix import Row
from gpuseeds_kernels.alignment.state import Block, Comparison
from gpuseeds_kernels.alignment.verdicts import Summary, judge_alignments
from gpuseeds_kernels.language import Int16
from gpuseeds_kernels.layout import dtype_of
from gpuseeds_kernels.lists import Lists
from gpuseeds_kernels.text import LEFT, RIGHT, Reference

LIMITS = xdrop.Limits(rows=8192, columns=12288, cells=1 << 22, is_trial=False)
"""Legs are long, because in tandem repeats paths part for thousands of letters before one wins."""
TRIAL_LIMITS = xdrop.Limits(rows=512, columns=768, cells=1 << 16, is_trial=True)
"""Most extensions end within these. A GPU has the memory to run many more of them at once."""


MOST_CELLS = (1 << 31) - 1
"""A row's origin has 32 bits."""


def _rooms(sequences: Reference, inside: Any, left: Any, right: Any) -> Any:
    """The letters before `left`, then those from `right` on, in the sequences around `inside`."""
    starts = np.asarray(sequences.starts)
    following = np.searchsorted(starts, inside, "right")
    return np.concatenate([left - starts[following - 1], starts[following] - 1 - right])


def _from_anchors(comparison: Comparison, segments: Any) -> Any:
    """The leftward extensions, then the rightward ones."""
    extensions, diagonals = allocate(2 * len(segments), xdrop.Extension), segments["diagonal"]
    inside, left, right = segments["begin"], segments["anchor_begin"], segments["anchor_end"]
    extensions["query"] = np.concatenate([left, right])
    extensions["reference"] = extensions["query"] + np.tile(diagonals, 2)
    extensions["query_room"] = _rooms(comparison.query, inside, left, right)
    theirs = inside + diagonals, left + diagonals, right + diagonals
    extensions["reference_room"] = _rooms(comparison.reference, *theirs)
    extensions["direction"], extensions["is_open"] = np.repeat([LEFT, RIGHT], len(segments)), True
    return extensions


def _scratch(device: Device, tasks: int, limits: xdrop.Limits) -> xdrop.Scratch:
    cells, rows = xdrop.leg_cells(limits), limits.rows + 1
    workers = min(device.lone_workers(tasks, 2 * cells), MOST_CELLS // cells)
    sizes = {Int16: cells, Row: rows, Block: rows}
    arrays = (device.scratch(workers * size, item) for item, size in sizes.items())
    return xdrop.Scratch(workers, limits, *arrays)


def _run(
    device: Device, comparison: Comparison, extensions: Any, limits: xdrop.Limits
) -> tuple[list[Any], list[Any]]:
    """All the blocks, and the extension that each belongs to."""
    numbers, blocks, owners = np.arange(len(extensions)), [], []
    trials = [TRIAL_LIMITS] if device.hides_latency and limits == LIMITS else []
    while len(numbers):
        scratch = _scratch(device, len(numbers), trials.pop() if trials else limits)
        there, room = device.upload(extensions), device.empty(xdrop.BLOCKS * len(numbers), Block)
        device.launch(xdrop.extend_gapped, scratch.workers, comparison, scratch, there, room)
        del scratch
        gathered = device.lists(xdrop.gather_blocks, len(numbers), there, room)
        extensions, items = device.download((there, gathered.items))
        blocks.append(items)
        owners.append(numbers.repeat(extensions["block_count"]))
        still_open = np.flatnonzero(extensions["is_open"])
        extensions, numbers = extensions.take(still_open), numbers[still_open]
    return blocks, owners


def _assemble(blocks: Any, owners: Any, count: int) -> Lists[Block]:
    """Put each alignment's blocks in order, and merge those that touch."""
    order = order_by(owners, blocks["query"])
    order = order[blocks["length"][order] > 0]
    blocks, owners = blocks.take(order), owners[order]
    lengths, is_first = blocks["length"], np.ones(len(blocks), bool)
    is_first[1:] = np.diff(owners) != 0
    for field in ("query", "reference"):
        is_first[1:] |= np.diff(blocks[field]) != lengths[:-1]
    firsts = np.flatnonzero(is_first)
    merged = blocks.take(firsts)
    merged["length"] = np.add.reduceat(lengths, firsts) if len(firsts) else 0
    return Lists(np.searchsorted(owners[firsts], np.arange(count + 1)), merged)


def extend_segments(
    device: Device, comparison: Comparison, segments: Any, limits: xdrop.Limits = LIMITS
) -> Found:
    """One alignment for each segment, good or not."""
    kept, count = device.keep(comparison), len(segments)
    extensions = _from_anchors(comparison, segments)
    anchors = np.empty(count, dtype_of(Block))
    anchors["reference"] = extensions["reference"][:count]
    anchors["query"] = segments["anchor_begin"]
    anchors["length"] = segments["anchor_end"] - segments["anchor_begin"]
    blocks, owners = _run(device, kept, extensions, limits)
    everyone = joined([np.arange(count), *owners], np.int64) % count
    lists = _assemble(joined([anchors, *blocks], Block), everyone, count)
    summaries = device.empty(count, Summary)
    device.launch(judge_alignments, count, kept, device.upload(lists), summaries)
    return Found(lists.starts, lists.items, device.download(summaries))
