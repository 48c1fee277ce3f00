"""Aligns files or sequences in memory."""

import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.alignment.alignments import Results
from gpuseeds.alignment.exercise import exercise_alignment
from gpuseeds.alignment.formatting import choose_format, format_results, log_evalues
from gpuseeds.alignment.headers import opened
from gpuseeds.alignment.options import SCORED, SHOWN, AlignOptions
from gpuseeds.arrays import Bytes
from gpuseeds.comparing.course import Comparing, check_files
from gpuseeds.comparing.inputs import QueryFiles, pieces_in_memory
from gpuseeds.comparing.queries import Queries
from gpuseeds.comparing.stats import ComparisonStats
from gpuseeds.devices.payoff import ALIGNING, Load, bytes_in_files, bytes_in_records
from gpuseeds.errors import InputError, OptionError, excerpt
from gpuseeds.files.inputs import PathLike
from gpuseeds.formats.names import check_query_names
from gpuseeds.index.model import ReferenceLike
from gpuseeds.index.opening import index_for_alignment
from gpuseeds.reading.objects import Sequences
from gpuseeds.running.cores import thread_count
from gpuseeds.running.threads import Progress
from gpuseeds.sequences.unpacked import Piece
from gpuseeds.values import takes_numpy
from gpuseeds.writing.destination import warn_if_misnamed

log = logging.getLogger(__name__)

Group = tuple[Queries, Results]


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
    """Along the reference, with M, I and D. A frameshift is \\ (forward) or /."""
    score: int
    identical: int
    bit_score: float
    evalue: float
    mismap: float | None = None
    """If it was split, the chance that this part of the query belongs elsewhere."""


def checked(aligner: Aligner, pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Refuse the queries that cannot be scored, and warn once of those that cannot be found."""
    scores, has_warned = aligner.scores, False
    letters = math.ceil(scores.scheme.min_score / scores.matrix.scores.max())
    for piece in pieces:
        if aligner.options.uses_qualities and (piece.qualities is None or not piece.qualities[0]):
            raise InputError(
                f"query {excerpt(piece.names[0])} has no qualities, and -Q1 needs them"
            )
        if not has_warned and piece.lengths.min() < letters * scores.significance.stride:
            name, has_warned = excerpt(piece.names[piece.lengths.argmin()]), True
            message = "query %s is too short to reach the least score, %d, which -e sets"
            log.warning(message, name, scores.scheme.min_score)
        yield piece


def _pieces_in(aligner: Aligner, files: QueryFiles, kind: str) -> Iterator[Piece]:
    options = aligner.options
    keeps = options.quality_use in (SHOWN, SCORED) or (kind == "sam" and options.is_split)
    keeps &= options.frameshift is None
    return checked(aligner, files.pieces(aligner.preparation.alphabet, keeps_qualities=keeps))


def _one_to_one(aligner: Aligner, groups: Sequence[Group], threads: int) -> Iterator[Group]:
    assert aligner.splitter
    finished = aligner.splitter.by_reference([results for _, results in groups], threads)
    for (queries, _), results in zip(groups, finished, strict=True):
        yield queries, results.in_order(queries)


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
    """Align FASTA or FASTQ queries, and write them in one of the formats of `gpuseeds align`.

    The format follows the output's extension unless it is given, and is otherwise MAF.
    """
    threads, kind = thread_count(threads), choose_format(format, output)
    options = options or AlignOptions()
    files = check_files(reference, queries, device, output, also_reads=[options.matrix])
    warn_if_misnamed(output, kind)
    index = index_for_alignment(
        reference, threads, repeats=options.repeats, is_for_sam=kind == "sam"
    )
    aligner, held = Aligner.of(index, options), list[Group]()
    load = Load(ALIGNING, bytes_in_files(files.paths), index)
    work = aligner.preparation, aligner.results, exercise_alignment, load
    comparing = Comparing(_pieces_in(aligner, files, kind), *work, device, threads, batch_size)

    def texts(group: Queries, results: Results) -> tuple[int, Iterator[Bytes]]:
        if kind == "sam":
            check_query_names(group.sequences.raw_names)
        scoring = aligner.scores.significance, options.is_split
        return results.found.size, format_results(kind, index.sequences, group, results, *scoring)

    def hold(group: Queries, results: Results) -> tuple[int, Iterator[Bytes]]:
        held.append((group, results))
        return 0, iter(())

    with opened(aligner, kind, output, command_line, threads) as sink:
        stats = comparing.write(sink, hold if options.one_to_one else texts, files, progress)
        for group in _one_to_one(aligner, held, threads) if held else ():
            count, pages = texts(*group)
            stats = replace(stats, found=stats.found + count)
            for page in pages:
                sink.write(page)
        index.check_intact()
    return stats


def align(
    reference: ReferenceLike,
    queries: Sequences,
    *,
    options: AlignOptions | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> Iterator[LocalAlignment]:
    """Align pairs of a name and letters. Results come by query, and the best first."""
    threads, options = thread_count(threads), options or AlignOptions()
    aligner = Aligner.of(index_for_alignment(reference, threads, repeats=options.repeats), options)
    if aligner.options.uses_qualities:
        raise OptionError("base qualities can be scored only in files; see align_files")
    pieces = pieces_in_memory(queries, aligner.preparation.alphabet)
    load = Load(ALIGNING, bytes_in_records(queries), aligner.index)
    work = aligner.preparation, aligner.results, exercise_alignment, load
    groups: Iterable[Group] = Comparing(checked(aligner, pieces), *work, device, threads)
    if options.one_to_one:
        groups = _one_to_one(aligner, list(groups), threads)
    return itertools.chain.from_iterable(_objects(aligner, *each) for each in groups)


def _objects(aligner: Aligner, queries: Queries, results: Results) -> Iterator[LocalAlignment]:
    found, significance = results.found, aligner.scores.significance
    logs = log_evalues(significance, queries, found)
    log_per_area = significance.log_per_area(found.summaries["score"])
    places = found.places(aligner.index.sequences, queries)
    for i, (place, cigar) in enumerate(zip(places, found.cigars(), strict=True)):
        yield LocalAlignment(
            **place,
            cigar=cigar,
            score=int(found.summaries["score"][i]),
            identical=int(found.summaries["identical"][i]),
            bit_score=float(-log_per_area[i] / math.log(2)),
            evalue=math.exp(logs[i]),
            mismap=float(results.mismaps[i]) if aligner.splitter else None,
        )
