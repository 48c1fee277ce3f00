"""Opens the output of `align`, and writes its header."""

import contextlib
import logging
import re
from collections.abc import Iterable, Iterator

import numpy as np

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.arrays import Buffer
from gpuseeds.comparing.course import Writer
from gpuseeds.errors import OptionError, excerpt
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import open_text
from gpuseeds.formats.header import Header
from gpuseeds.formats.sam import SamOptions, header_text
from gpuseeds.index.model import IndexContents
from gpuseeds.index.opening import fasta_of
from gpuseeds.index.storage import mapped_bytes
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.sequences.unpacked import Piece
from gpuseeds.version import __version__
from gpuseeds.writing.alignment_file import open_alignment_file
from gpuseeds.writing.conversion import Encoder
from gpuseeds.writing.destination import Destination
from gpuseeds.writing.sinks import Sink, open_alignments
from gpuseeds_kernels.sequences.printing import NEWLINE

log = logging.getLogger(__name__)

THREAD_BYTES = 256 << 20
"""About what a thread needs for long reads, which a sort must leave to it."""
GROUP_TAG = re.compile(rb"\tRG:Z:([^\t]*)")
STRAY_GROUP = (
    "the RG tag of %s names a read group that the header lacks, so Picard and GATK will refuse the "
    "output; give its @RG line with --read-group, which replaces the tags"
)


def _comments(aligner: Aligner, command_line: str | None) -> list[str]:
    """With the names that LAST's tools look for."""
    scores, sequences, options = aligner.scores, aligner.index.sequences, aligner.options
    scheme, gumbel, letters = scores.scheme, scores.significance.gumbel, sequences.alphabet.letters
    drops = scheme.drop, scheme.gapless_drop, scores.final_drop
    values = *scheme.deletion, *scheme.insertion, scheme.min_score, scheme.gapless_score, *drops
    others = {"S": options.matrix_strand, "Q": int(options.uses_qualities), "F": options.frameshift}
    rows = zip([" ", *letters], [list(letters), *scores.matrix.scores.tolist()], strict=True)
    return [
        f"gpuseeds {__version__}",
        *([header_text(command_line)] if command_line else []),
        " ".join(f"{name}={value}" for name, value in zip("abABedxyz", values, strict=True)),
        " ".join([f"t={scores.temperature:g}", *(f"{x}={y}" for x, y in others.items() if y)]),
        f"Reference sequences={len(sequences)} normal letters={sequences.letter_count}",
        f"lambda={gumbel.scale:g} K={gumbel.k:g}",
        "",
        *(letter + "".join(f" {score:>4}" for score in row) for letter, row in rows),
        "",
        *[f"m={options.max_mismap or 1:g} s={options.split_score or scheme.min_score}"]
        * options.is_split,
    ]


def check_suits(aligner: Aligner, kind: str) -> None:
    if kind == "sam" and aligner.index.sequences.alphabet is not DNA:
        raise OptionError("SAM cannot hold protein alignments")
    if kind == "paf" and aligner.options.frameshift is not None:
        raise OptionError("PAF cannot hold translated alignments")
    if kind == "maf+" and not aligner.options.is_split:
        raise OptionError("the format maf+ is for split alignments")


class SortingWriter:
    """Each call must give whole queries."""

    def __init__(self, sink: Sink, header: Header) -> None:
        self._sink, self._encoder, self._count = sink, Encoder(header.names), 0

    def write(self, lines: Buffer, /) -> None:
        most = int(np.count_nonzero(np.frombuffer(lines, np.uint8) == NEWLINE))  # Of the queries.
        self._sink.take([self._encoder.records_of(lines)], self._count + np.arange(most))()
        self._count += most


@contextlib.contextmanager
def opened_sam(
    index: IndexContents, sam: SamOptions, header: Header, path: PathLike, threads: int
) -> Iterator[Writer]:
    destination = Destination(
        path, sam, threads, fasta_of(index), mapped_bytes(index), THREAD_BYTES
    )
    if sam.is_sorted:
        with open_alignments(destination, header, is_binary=True) as sink:
            yield SortingWriter(sink, header)
    else:
        with open_alignment_file(destination, header) as file:
            yield file


def warning_of_groups(pieces: Iterable[Piece], header: Header) -> Iterator[Piece]:
    """The same pieces. It warns of the first query whose RG tag the header does not explain."""
    known, has_warned = (
        {each["ID"].encode(errors="surrogateescape") for each in header.groups},
        False,
    )
    for piece in pieces:
        for name, note in () if has_warned else zip(piece.names, piece.notes, strict=False):
            if (tag := GROUP_TAG.search(note.tags)) and tag[1] not in known:
                log.warning(STRAY_GROUP, excerpt(name))
                has_warned = True
                break
        yield piece


@contextlib.contextmanager
def opened_text(
    aligner: Aligner, kind: str, path: PathLike, command_line: str | None
) -> Iterator[Writer]:
    lines = [f"# {line}".rstrip() for line in _comments(aligner, command_line)]
    headers = {"maf": ["##maf version=1", *lines, ""], "tab": lines}
    with open_text(path) as output:
        output.write("".join(f"{line}\n" for line in headers.get(kind[:3], [])).encode())
        yield output
