"""Runs banded extensions on a device."""

from gpuseeds.devices.base import Device
from gpuseeds_kernels.extension import banded
from gpuseeds_kernels.extension.band_filling import Scratch, scratch_layout
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.language import Array, Int64, UInt8, UInt16, UInt32
from gpuseeds_kernels.language.lists import Lists
from gpuseeds_kernels.language.primitives import TILE
from gpuseeds_kernels.sequences.text import Text


def extend(
    device: Device,
    texts: tuple[Text, Text],
    scoring: Scoring,
    extensions: Array[banded.Extension],
    largest: tuple[int, int],
    operations: Lists[UInt32] | None = None,
) -> banded.Work:
    """Score extensions of a query on a reference, and trace them if there is room for `operations`.

    `largest` bounds their letters and the width of their bands.
    """
    sizes = device.empty(len(extensions), UInt16)
    device.launch(banded.size_extensions, len(extensions), extensions, sizes)
    no_operations = Lists(device.empty(0, Int64), device.empty(0, UInt32))
    work = banded.Work(extensions, device.order(sizes), operations or no_operations)
    tile_cells, *offsets = scratch_layout(*largest)
    tile_moves = TILE * largest[0] * largest[1] if operations else 0
    alone = banded.trace_extensions if operations else banded.score_extensions
    large = device.count_teams(sizes, banded.LARGE)
    for kernel, begin, end in (banded.extend_in_teams, 0, large), (alone, large, len(extensions)):
        if begin == end:
            continue
        workers, cells = device.tiles(end - begin, tile_cells, tile_moves)
        moves = device.scratch(workers // TILE * tile_moves, UInt8)
        scratch = Scratch(workers, begin, end, cells, moves, tile_cells, tile_moves, *offsets)
        device.launch(kernel, workers, *texts, scoring, work, scratch)
    return work
