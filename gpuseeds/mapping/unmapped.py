"""The files of reads that did not map, as the input had them."""

import contextlib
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
from gpuseeds.sorting.collection import Delivery
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.unmapped import FIRSTS, SECONDS, SINGLES, put_unmapped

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
    kinds: int


class UnmappedFiles:
    def __init__(self, files: list[_File], has_titles: bool) -> None:
        self._files, self._has_titles = files, has_titles

    def _text(self, batch: Reads, results: Results, kinds: int) -> bytes:
        entries = as_records(batch.entries)[np.equal(as_records(results.spans)["count"], 0)]
        sizes = entries["title_length"] + 2 * entries["length"] + LINE_BYTES
        out = np.empty(sizes.sum() + LINE_BYTES, np.uint8)
        return out[
            : call(put_unmapped, batch, results.spans, kinds, self._has_titles, out)
        ].tobytes()

    def take(self, original: Bytes, parts: Sequence[tuple[Reads, Results]]) -> list[Delivery]:
        """On any thread. `original` is their data from before it was put in standard form."""
        deliveries: list[Delivery] = []
        for output, packer, kinds in self._files:
            texts = (
                self._text(part._replace(data=original), found, kinds) for part, found in parts
            )
            if text := b"".join(texts):
                deliveries.append(partial(output.write, packer.pack(text)))
        return deliveries


@contextlib.contextmanager
def open_unmapped(paths: Sequence[PathLike], has_titles: bool) -> Iterator[UnmappedFiles]:
    with contextlib.ExitStack() as stack:
        files = [
            _File(stack.enter_context(open_output(path)), packer_for(path), kinds)
            for path, kinds in zip(paths, kinds_for(paths), strict=True)
        ]
        yield UnmappedFiles(files, has_titles)
        for output, packer, _ in files:
            output.write(packer.ending)
