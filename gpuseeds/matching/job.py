"""Finds exact matches for files or for sequences in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.alignment.formatting import choose_format, format_matches_as_paf, pages
from gpuseeds.arrays import (
    Bytes,
    Records,
)
from gpuseeds.comparing.course import Comparing, check_files
from gpuseeds.comparing.inputs import pieces_in_memory
from gpuseeds.comparing.queries import Queries
from gpuseeds.comparing.stats import ComparisonStats
from gpuseeds.devices.host import call
from gpuseeds.devices.payoff import MATCHING, Load, bytes_in_files, bytes_in_records
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import open_text
from gpuseeds.index.model import ReferenceLike
from gpuseeds.matching.exercise import exercise_matching
from gpuseeds.matching.matcher import Matcher, Matches, index_for_matches
from gpuseeds.matching.options import MemOptions, MummerStyle
from gpuseeds.reading.objects import Sequences
from gpuseeds.running.cores import thread_count
from gpuseeds.running.threads import Progress
from gpuseeds.values import takes_numpy
from gpuseeds.writing.destination import warn_if_misnamed
from gpuseeds_kernels.alignment.state import Block
from gpuseeds_kernels.matching.matches import Page, Style, format_matches

LINE_BYTES = 64
"""No less than a line takes, apart from names and letters."""


@dataclass(frozen=True, kw_only=True)
class Match:
    """Ranges are zero-based, half-open, and on the forward strand of each sequence."""

    query: str
    query_start: int
    query_end: int
    is_reverse: bool
    reference: str
    reference_start: int
    reference_end: int


def _as_mummer(
    matcher: Matcher, chosen: MummerStyle, queries: Queries, matches: Matches
) -> Iterator[Bytes]:
    reference, blocks = matcher.index.sequences, matches.blocks
    theirs, ours = reference.targets, queries.sequences.targets
    style = Style(
        skips_forward=matcher.options.strand == "reverse",
        counts_forward=chosen.forward_positions,
        names_reference=chosen.four_columns or len(reference) > 1,
        shows_length=chosen.query_lengths,
        shows_letters=chosen.letters,
    )

    def page(blocks: Records[Block], titled: range, room: int) -> Bytes:
        out = np.empty(room + len(titled) * (LINE_BYTES + ours.longest_name), np.uint8)
        arguments = Page(theirs, ours, queries.strands, style, out), blocks
        return out[: call(format_matches, *arguments, titled.start, titled.stop)]

    letters = style.shows_letters * blocks["length"].astype(np.int64)
    sizes = LINE_BYTES + theirs.longest_name + letters
    titled = matches.titled.start
    for begin, end, room in pages(sizes):
        reached = int(queries.sequence_of(blocks["query"][end - 1 : end])[0]) + 1
        yield page(blocks[begin:end], range(titled, titled := reached), room)
    yield page(blocks[:0], range(titled, matches.titled.stop), 0)


@takes_numpy
def find_mems_files(
    reference: ReferenceLike,
    queries: PathLike | Sequence[PathLike],
    *,
    output: PathLike,
    format: str | None = None,
    options: MemOptions | None = None,
    style: MummerStyle | None = None,
    device: str = "auto",
    threads: int | None = None,
    batch_size: int | None = None,
    progress: Progress | None = None,
) -> ComparisonStats:
    """Write the exact matches of FASTA or FASTQ queries in the format mummer or paf."""
    threads, options, style = thread_count(threads), options or MemOptions(), style or MummerStyle()
    format = choose_format(format, output, ("mummer", "paf"))
    files = check_files(reference, queries, device, output)
    warn_if_misnamed(output, format)
    matcher = Matcher(index := index_for_matches(reference, options, threads), options)

    def texts(group: Queries, matches: Matches) -> tuple[int, Iterator[Bytes]]:
        if format == "mummer":
            return len(matches.blocks), _as_mummer(matcher, style, group, matches)
        found = Alignments.of_matches(matches.blocks)
        return found.size, format_matches_as_paf(index.sequences, group, found)

    pieces = files.pieces(index.sequences.alphabet, keeps_empty=True)
    load = Load(MATCHING, bytes_in_files(files.paths), index)
    comparing = Comparing(
        pieces,
        matcher.preparation,
        matcher.results,
        exercise_matching,
        load,
        device,
        threads,
        batch_size,
    )
    with open_text(output) as sink:
        stats = comparing.write(sink, texts, files, progress)
        index.check_intact()
    return stats


def find_mems(
    reference: ReferenceLike,
    queries: Sequences,
    *,
    options: MemOptions | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> Iterator[Match]:
    """The exact matches of pairs of a name and letters, by query, strand and position."""
    threads, options = thread_count(threads), options or MemOptions()
    matcher = Matcher(index := index_for_matches(reference, options, threads), options)
    pieces = pieces_in_memory(queries, index.sequences.alphabet)
    load = Load(MATCHING, bytes_in_records(queries), index)
    comparing = Comparing(
        pieces, matcher.preparation, matcher.results, exercise_matching, load, device, threads
    )
    return (
        Match(**place)
        for group, matches in comparing
        for place in Alignments.of_matches(matches.blocks).places(index.sequences, group)
    )
