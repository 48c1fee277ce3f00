"""Aligns files or sequences in memory."""

import contextlib
import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.alignment.alignments import Results
from gpuseeds.alignment.exercise import exercise_alignment
from gpuseeds.alignment.formatting import arranged, choose_format, format_results, log_evalues
from gpuseeds.alignment.headers import check_suits, opened_sam, opened_text, warning_of_groups
from gpuseeds.alignment.layout import OUR_TAGS, Layout
from gpuseeds.alignment.options import SCORED, SHOWN, AlignOptions
from gpuseeds.arrays import Bytes
from gpuseeds.comparing.course import Comparing, Writer, check_files
from gpuseeds.comparing.inputs import QueriesInMemory, QueryFiles
from gpuseeds.comparing.queries import Queries
from gpuseeds.comparing.stats import ComparisonStats
from gpuseeds.devices.payoff import ALIGNING, Load, bytes_in_files, bytes_in_records
from gpuseeds.errors import InputError, excerpt
from gpuseeds.files.inputs import PathLike
from gpuseeds.formats.header import header_for
from gpuseeds.formats.names import check_query_names
from gpuseeds.formats.sam import SamOptions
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
Texts = tuple[int, Iterable[Bytes]]
"""How many alignments there are, and their pages."""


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


def _pieces_in(aligner: Aligner, files: QueryFiles, layout: Layout) -> Iterator[Piece]:
    options = aligner.options
    shows_qualities = options.quality_use in (SHOWN, SCORED) or layout.keeps_reads
    pieces = files.pieces(
        aligner.preparation.alphabet,
        keeps_qualities=shows_qualities and options.frameshift is None,
        keeps_tags=layout.carries_tags,
        our_tags=OUR_TAGS[layout.kind] if layout.sam.comments else None,
    )
    return checked(aligner, pieces)


def _texts(aligner: Aligner, layout: Layout, queries: Queries, results: Results) -> Texts:
    reference = aligner.index.sequences
    if layout.kind == "sam":
        check_query_names(queries.sequences.raw_names)
    results = arranged(layout, reference, queries, results)
    pages = format_results(layout, reference, queries, results, aligner.scores.significance)
    if layout.sam.is_sorted:  # The sort takes whole queries.
        return results.found.size, [np.concatenate([np.empty(0, np.uint8), *pages])]
    return results.found.size, pages


def _write(
    aligner: Aligner,
    layout: Layout,
    comparing: Comparing[Results],
    sink: Writer,
    files: QueryFiles,
    progress: Progress | None,
) -> ComparisonStats:
    texts, held = partial(_texts, aligner, layout), list[Group]()
    if not aligner.options.one_to_one:
        return comparing.write(sink, texts, files, progress)

    def hold(queries: Queries, results: Results) -> Texts:
        held.append((queries, results))
        return 0, ()

    stats = comparing.write(sink, hold, files, progress)
    for group in _one_to_one(aligner, held, stats.threads) if held else ():
        count, pages = texts(*group)
        stats = replace(stats, found=stats.found + count)
        for page in pages:
            sink.write(page)
    return stats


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
    sam: SamOptions | None = None,
    eqx: bool = False,
    device: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    command_line: str | None = None,
    progress: Progress | None = None,
) -> ComparisonStats:
    """Align FASTA, FASTQ, BAM or CRAM queries, and write one of the formats of `gpuseeds align`.

    The format follows the output's extension unless it is given, and is otherwise MAF. With `eqx`,
    CIGARs have = and X in place of M.
    """
    threads, kind = thread_count(threads), choose_format(format, output)
    options, sam = options or AlignOptions(), sam or SamOptions()
    sam = replace(sam, command_line=command_line or sam.command_line)
    layout = Layout(kind, options.is_split, options.is_split and not options.one_to_one, sam, eqx)
    named = [options.matrix_file, *sam.header_files]
    files = check_files(reference, queries, device, output, also_reads=named)
    warn_if_misnamed(output, kind)
    index = index_for_alignment(
        reference, threads, repeats=options.repeats, is_for_sam=kind == "sam"
    )
    check_suits(aligner := Aligner.of(index, options), kind)
    load = Load(ALIGNING, bytes_in_files(files.paths), index)
    work = aligner.preparation, aligner.results, exercise_alignment, load, device, threads
    with contextlib.ExitStack() as stack:
        carried = files.survey(stack) if kind == "sam" else None
        layout = replace(layout, reads_bam=carried is not None)
        pieces, sequences = _pieces_in(aligner, files, layout), index.sequences
        if kind == "sam":
            header = header_for(sequences.raw_names, sequences.lengths, sam, carried or ())
            pieces = pieces if sam.read_group else warning_of_groups(pieces, header)
            opened = opened_sam(index, sam, header, output, threads)
        else:
            opened = opened_text(aligner, kind, output, sam.command_line)
        comparing = Comparing(pieces, *work, batch_size)
        stats = _write(aligner, layout, comparing, stack.enter_context(opened), files, progress)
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
    pieces = QueriesInMemory(queries).pieces(
        aligner.preparation.alphabet, aligner.options.uses_qualities
    )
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
