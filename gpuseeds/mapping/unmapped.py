"""The files of reads that did not map, as the input had them."""

import contextlib
import operator
import os
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Bytes, as_records
from gpuseeds.devices.host import call
from gpuseeds.errors import OptionError
from gpuseeds.files.deflating import Packer, packer_for
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import Output, open_output
from gpuseeds.running.threads import map_in_threads
from gpuseeds.sorting.collection import Delivery
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.unmapped import FIRSTS, SECONDS, SINGLES, Wanted, put_unmapped

FASTQ = re.compile(r"\.f(ast)?q(\.\w+)?$", re.IGNORECASE)
LINE_BYTES = 8
"""A record's markers and the ends of its lines take no more."""
NO_FILE_FOR_SINGLES = "it has no mate, so --unmapped must name one file, not two"


def kinds_for(paths: Sequence[PathLike]) -> list[int]:
    """One file takes all. Of several, each takes one kind."""
    return (
        [FIRSTS | SECONDS | SINGLES]
        if len(paths) == 1
        else [FIRSTS, SECONDS, SINGLES][: len(paths)]
    )


def check_unmapped(paths: Sequence[PathLike]) -> None:
    if len(paths) > 2:
        raise OptionError("the unmapped reads go to one file, or to one for each mate")


class _File(NamedTuple):
    output: Output
    packer: Packer
    wanted: Wanted


def _text(batch: Reads, results: Results, wanted: Wanted) -> bytes:
    entries = as_records(batch.entries)[np.equal(as_records(results.spans)["count"], 0)]
    sizes = entries["title_length"] + 2 * entries["length"] + LINE_BYTES
    out = np.empty(sizes.sum() + LINE_BYTES, np.uint8)
    return out[: call(put_unmapped, batch, results.spans, wanted, out)].tobytes()


class UnmappedFiles:
    def __init__(self, files: list[_File]) -> None:
        self._files = files

    def take(self, original: Bytes, parts: Sequence[tuple[Reads, Results]]) -> list[Delivery]:
        """On any thread. `original` is their data from before it was put in standard form."""
        writes: list[Delivery] = []
        for output, packer, wanted in self._files:
            texts = (_text(part._replace(data=original), found, wanted) for part, found in parts)
            if text := b"".join(texts):
                writes.append(partial(output.write, packer.pack(text)))
        if len(writes) < 2 or any(each.output.draft for each in self._files):
            return writes
        # One program may be reading both pipes in step.
        return [partial(map_in_threads, operator.call, writes, len(writes))]


@contextlib.contextmanager
def open_unmapped(paths: Sequence[PathLike], is_from_text: bool) -> Iterator[UnmappedFiles]:
    with contextlib.ExitStack() as stack:
        files = []
        for path, kinds in zip(paths, kinds_for(paths), strict=True):
            wanted = Wanted(kinds, is_from_text, is_from_text and not FASTQ.search(os.fspath(path)))
            files.append(_File(stack.enter_context(open_output(path)), packer_for(path), wanted))
        yield UnmappedFiles(files)
        for output, packer, _ in files:
            output.write(packer.ending)
