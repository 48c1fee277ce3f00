"""A SAM, BAM or CRAM file, with its header and its index."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from gpuseeds.arrays import Buffer, Bytes, as_records, bytes_of
from gpuseeds.files import bgzf
from gpuseeds.files.outputs import Output, open_output
from gpuseeds.formats.header import Header
from gpuseeds.sorting.collection import Delivery
from gpuseeds.writing.bam_index import BamIndex, Summary
from gpuseeds.writing.conversion import Encoder, Speller
from gpuseeds.writing.cram import encoding_cram
from gpuseeds.writing.destination import Destination, indexes_of
from gpuseeds_kernels.sorting.frames import Listed


class AlignmentFile:
    """Any thread may give it lines of SAM or records of BAM, whichever the file holds."""

    def __init__(
        self,
        output: Output,
        header: Header,
        is_text: bool,
        level: int | None,
        index: BamIndex | None,
    ) -> None:
        """`level` is that of BGZF, or None for plain text."""
        self._output, self._names, self._is_text = output, header.names, is_text
        self._level, self._index, self._size = level, index, 0
        self._encode([header.text if is_text else header.as_bam()])()

    @cached_property
    def _speller(self) -> Speller:
        return Speller(self._names)

    @cached_property
    def _encoder(self) -> Encoder:
        return Encoder(self._names)

    def take_lines(self, pages: Sequence[Buffer]) -> Delivery:
        return self._encode(pages if self._is_text else list(map(self._encoder.records_of, pages)))

    def take_records(self, pages: Sequence[Bytes]) -> Delivery:
        spelt = [self._speller.lines_of(page)[0] for page in pages] if self._is_text else pages
        return self._encode(spelt)

    def take_sorted(self, records: Listed) -> Delivery:
        """They lie end to end."""
        data, items = bytes_of(records.data), as_records(records.items)
        if self._index is None or self._level is None:
            return self.take_records([data])
        self._output.catch_up()
        data, ends = (
            self._speller.lines_of(data)
            if self._is_text
            else (data, items["offset"] + items["size"])
        )
        blocks = bgzf.compress(data, self._level)
        return partial(self._write, [blocks.data], self._index.summarise(records, ends, blocks))

    def write(self, lines: Buffer) -> None:
        """For a job that makes its lines in order."""
        self.take_lines([lines])()

    def _encode(self, pages: Sequence[Buffer]) -> Delivery:
        self._output.catch_up()
        if self._level is not None:
            pages = [bgzf.compress(page, self._level).data for page in pages]
        return partial(self._write, pages)

    def _write(self, pages: Sequence[Buffer], summary: Summary | None = None) -> None:
        if self._index and summary:
            self._index.add(summary, self._size)
        for page in pages:
            self._output.write(page)
            self._size += len(page)

    def end(self) -> None:
        if self._level is not None:
            self._output.write(bgzf.END_OF_FILE)
        self._output.catch_up()


@contextlib.contextmanager
def open_alignment_file(destination: Destination, header: Header) -> Iterator[AlignmentFile]:
    """Earlier indexes go just before the file appears, and its own comes just after."""
    path, kind = destination.path, destination.format
    suffix = destination.index_suffix(int(header.lengths.max()))
    own = suffix and f"{os.fspath(path)}{suffix}"
    outdated = [os.path.realpath(each) if each == own else each for each in indexes_of(path)]
    with contextlib.ExitStack() as stack:
        index_output = stack.enter_context(open_output(own)) if own else None
        output = stack.enter_context(open_output(path, kind != "cram", outdated))
        if kind == "cram":
            output = stack.enter_context(encoding_cram(destination, output, index_output))
        index = BamIndex(header.lengths, suffix == ".csi") if own and kind != "cram" else None
        level = {"sam": None, "cram": 0}.get(kind, destination.level)
        yield (file := AlignmentFile(output, header, kind.startswith("sam"), level, index))
        file.end()
        if index and index_output:
            index_output.write(index.to_bytes())
