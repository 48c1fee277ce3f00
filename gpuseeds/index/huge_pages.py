"""Moves an index into huge pages, if its file gets none.

A search reads the index at random, so with small pages most of its reads first miss the CPU's table
of pages. Linux maps a file in huge pages only on some local file systems, and only lately.
"""

import contextlib
import logging
import mmap
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuseeds.arrays import AnyArray
from gpuseeds.devices.base import arrays_in, map_arrays
from gpuseeds.index.model import IndexContents
from gpuseeds.index.volumes import release
from gpuseeds.running.memory import Needs, spare_memory
from gpuseeds.running.threads import map_in_threads

log = logging.getLogger(__name__)

MAPPINGS, SETTING = Path("/proc/self/smaps"), Path("/sys/kernel/mm/transparent_hugepage/enabled")
HUGE_PAGE = 1 << 21
SHARE = 8 * HUGE_PAGE
"""Bytes for one piece of parallel work. A smaller array stays where it is."""
INPUT_PER_BYTE = 1 / 4
"""So many bytes of reads win back the time that copying a byte takes."""


def huge_share(array: AnyArray) -> float:
    """Of the mapping that holds an array, as far as that is in memory."""
    for mapping in re.split(r"\n(?=[0-9a-f]+-)", MAPPINGS.read_text(errors="replace")):
        begin, end = (int(each, 16) for each in mapping.split(maxsplit=1)[0].split("-"))
        if begin <= array.ctypes.data < end:
            sizes = {name: int(size) for name, size in re.findall(r"(\w+): +(\d+) kB", mapping)}
            kinds = "AnonHugePages", "FilePmdMapped", "ShmemPmdMapped"
            return sum(sizes.get(kind, 0) for kind in kinds) / max(sizes["Rss"], 1)
    return 0


def _would_gain(array: AnyArray) -> bool:
    with contextlib.suppress(OSError):
        return "[never]" not in SETTING.read_text() and huge_share(array) < 1 / 2
    return False


def _moved(array: AnyArray, threads: int) -> AnyArray:
    memory = mmap.mmap(-1, array.nbytes, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    memory.madvise(mmap.MADV_HUGEPAGE)
    source, copy = array.view(np.uint8), np.frombuffer(memory, np.uint8)

    def move(begin: int) -> None:
        copy[begin : begin + SHARE] = source[begin : begin + SHARE]
        release(source[begin : begin + SHARE])

    map_in_threads(move, range(0, len(copy), SHARE), threads)
    return copy.view(array.dtype)


def in_huge_pages(index: IndexContents, input_bytes: int | None, threads: int) -> IndexContents:
    """A copy, if the run is long enough to gain and memory allows. Unknown input counts as long."""
    searched = *index.searched_arrays, index.sequences.reference
    large = {id(each): each for each in arrays_in(searched) if each.nbytes >= SHARE}
    size = sum(each.nbytes for each in large.values())
    is_long = input_bytes is None or input_bytes >= INPUT_PER_BYTE * size
    if not (index.stamp and large and is_long and _would_gain(next(iter(large.values())))):
        return index
    if size > spare_memory(Needs(index.stamp.size, 0, threads)):
        log.info("%s gets no huge pages, and memory is too short to copy it into some", index.name)
        return index
    copies = {key: _moved(each, threads) for key, each in large.items()}
    tables, cuts, reference = map_arrays(lambda each: copies.get(id(each), each), searched)
    sequences = replace(index.sequences, reference=reference)
    return replace(index, tables=tables, sequences=sequences, cuts=cuts)
