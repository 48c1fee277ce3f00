"""Aligns files or sequences in memory."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.alignment.alignments import Alignments
from gpuseeds.alignment.exercise import exercise_alignment
from gpuseeds.alignment.formatting import choose_format, format_pairwise, ratings_of
from gpuseeds.alignment.options import AlignOptions
from gpuseeds.arrays import Bytes, Floats, Integers
from gpuseeds.comparing.course import Comparing, check_files
from gpuseeds.comparing.queries import GROUP_LETTERS, Queries
from gpuseeds.comparing.stats import ComparisonStats
from gpuseeds.devices.payoff import ALIGNING, Load, bytes_in_files, bytes_in_records
from gpuseeds.errors import OptionError
from gpuseeds.formats.destination import Destination
from gpuseeds.formats.header import header_for
from gpuseeds.formats.inputs import PathLike
from gpuseeds.formats.outputs import Output, open_text
from gpuseeds.formats.records import Sequences
from gpuseeds.formats.sam import SamOptions, check_query_names, header_text
from gpuseeds.formats.sinks import open_sam_text
from gpuseeds.index.model import ReferenceLike
from gpuseeds.index.opening import fasta_of, index_for_alignment
from gpuseeds.running.cores import thread_count
from gpuseeds.running.threads import Progress
from gpuseeds.scoring.matrices import implied_statistics
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.sequences.unpacked import pieces_from
from gpuseeds.values import takes_numpy
from gpuseeds.version import __version__


@dataclass(frozen=True, kw_only=True)
class LocalAlignment:
    """Ranges are zero-based, half-open, and on the forward strand of each sequence."""

    query: str
    query_start: int
    query_end: int
    is_reverse: bool
    reference: str
    reference_start: int
    reference_end: int
    cigar: str
    """Along the reference, with M, I and D."""
    score: int
    identical: int
    bit_score: float
    evalue: float


def _rate(aligner: Aligner, queries: Queries, found: Alignments) -> tuple[Floats, Floats, Integers]:
    """The logs of the E-values and of the alignments expected per area, and ranks by query."""
    sequences, scores = queries.sequence_of(found.first_blocks["query"]), found.summaries["score"]
    significance, query = aligner.scores.significance, sequences // queries.strands
    logs = significance.log_evalues(scores, queries.sequences.lengths[sequences])
    ranks = np.arange(found.size) - np.searchsorted(query, query)
    return logs, significance.log_per_area(scores), ranks


def _texts(aligner: Aligner, kind: str, queries: Queries, found: Alignments) -> Iterator[Bytes]:
    sequences = aligner.index.sequences.targets, queries.sequences.targets, queries.strands
    return format_pairwise(kind, sequences, found, ratings_of(*_rate(aligner, queries, found)))


def _comments(aligner: Aligner, command_line: str | None) -> list[str]:
    """With the names that LAST's tools look for."""
    (matrix, scheme, final_drop, significance), sequences = aligner.scores, aligner.index.sequences
    gaps, letters = (scheme.gap_open, scheme.gap_extend), sequences.alphabet.letters
    drops = scheme.drop, scheme.gapless_drop, final_drop
    values = *gaps, *gaps, scheme.min_score, scheme.gapless_score, *drops
    rows = zip([" ", *letters], [list(letters), *matrix.scores.tolist()], strict=True)
    return [
        f"gpuseeds {__version__}",
        *([header_text(command_line)] if command_line else []),
        " ".join(f"{name}={value}" for name, value in zip("abABedxyz", values, strict=True)),
        f"t={1 / implied_statistics(matrix).scale:g}",
        f"Reference sequences={len(sequences)} normal letters={sequences.letter_count}",
        f"lambda={significance.gumbel.scale:g} K={significance.gumbel.k:g}",
        "",
        *(letter + "".join(f" {score:>4}" for score in scores) for letter, scores in rows),
        "",
    ]


@contextlib.contextmanager
def _opened(
    aligner: Aligner, kind: str, path: PathLike, command_line: str | None, threads: int
) -> Iterator[Output]:
    sequences = aligner.index.sequences
    if kind == "sam":
        if sequences.alphabet is not DNA:
            raise OptionError("SAM cannot hold protein alignments")
        sam = SamOptions(command_line=command_line)
        header = header_for(sequences.raw_names, sequences.lengths, sam).text
        longest, fasta = int(sequences.lengths.max()), fasta_of(aligner.index)
        opening = open_sam_text(Destination(path, sam, threads, longest, fasta))
    else:
        lines = [f"# {line}".rstrip() for line in _comments(aligner, command_line)]
        headers = {"maf": ["##maf version=1", *lines, ""], "tab": lines}
        header = "".join(f"{line}\n" for line in headers.get(kind, [])).encode()
        opening = open_text(path)
    with opening as output:
        output.write(header)
        yield output


@takes_numpy
def align_files(
    reference: ReferenceLike,
    queries: PathLike | Sequence[PathLike],
    *,
    output: PathLike,
    format: str | None = None,
    options: AlignOptions | None = None,
    device: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    command_line: str | None = None,
    progress: Progress | None = None,
) -> ComparisonStats:
    """Align FASTA or FASTQ queries, and write maf, tab, blast, paf or sam.

    The format follows the output's extension unless it is given, and is otherwise MAF.
    """
    threads, kind = thread_count(threads), choose_format(format, output)
    options = options or AlignOptions()
    files = check_files(reference, queries, output, device, options.matrix)
    index = index_for_alignment(reference, threads)
    aligner = Aligner(index, options)
    pieces = files.pieces(index.parameters.alphabet)
    comparing = Comparing(
        pieces,
        aligner.preparation,
        aligner.results,
        exercise_alignment,
        Load(ALIGNING, bytes_in_files(files.paths), index.tables),
        device,
        threads,
        batch_size,
    )

    def texts(group: Queries, found: Alignments) -> tuple[int, Iterator[Bytes]]:
        if kind == "sam":
            check_query_names(group.sequences.raw_names)
        return found.size, _texts(aligner, kind, group, found)

    with _opened(aligner, kind, output, command_line, threads) as sink:
        return comparing.write(sink, texts, files, progress)


def align(
    reference: ReferenceLike,
    queries: Sequences,
    *,
    options: AlignOptions | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> Iterator[LocalAlignment]:
    """Align pairs of a name and letters. Results come by query, and the best first."""
    threads = thread_count(threads)
    aligner = Aligner(index_for_alignment(reference, threads), options or AlignOptions())
    pieces = pieces_from(queries, aligner.preparation.alphabet, GROUP_LETTERS)
    load = Load(ALIGNING, bytes_in_records(queries), aligner.index.tables)
    comparing = Comparing(
        pieces, aligner.preparation, aligner.results, exercise_alignment, load, device, threads
    )
    return itertools.chain.from_iterable(_objects(aligner, *each) for each in comparing)


def _objects(aligner: Aligner, queries: Queries, found: Alignments) -> Iterator[LocalAlignment]:
    logs, log_per_area, _ = _rate(aligner, queries, found)
    places = found.places(aligner.index.sequences, queries)
    for i, (place, cigar) in enumerate(zip(places, found.cigars(), strict=True)):
        yield LocalAlignment(
            **place,
            cigar=cigar,
            score=int(found.summaries["score"][i]),
            identical=int(found.summaries["identical"][i]),
            bit_score=float(-log_per_area[i] / math.log(2)),
            evalue=math.exp(logs[i]),
        )
