"""Local alignments as text."""

import math
import os
from collections.abc import Iterator, Sequence

import numpy as np

from gpuseeds.alignment.alignments import Alignments, Results
from gpuseeds.alignment.joining import with_parts_joined
from gpuseeds.alignment.layout import OUR_TAGS, Layout
from gpuseeds.alignment.roles import roles_of, with_unmapped
from gpuseeds.arrays import (
    Bytes,
    Floats,
    Integers,
    Records,
    as_integers,
    as_records,
    part_of,
    zero_records,
)
from gpuseeds.comparing.queries import Queries
from gpuseeds.devices.host import call
from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike
from gpuseeds.formats.letters import COMPLEMENT
from gpuseeds.formats.names import strings_of
from gpuseeds.formats.tags import tag_fates
from gpuseeds.scoring.significance import Significance
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.alignment import pairwise
from gpuseeds_kernels.alignment.mappings import Roles, Style, format_mappings
from gpuseeds_kernels.alignment.page import Page, Rating, Scientific
from gpuseeds_kernels.alignment.pairwise import format_pairwise
from gpuseeds_kernels.alignment.tidying import move_gaps_left

STYLES = {
    "maf": pairwise.MAF,
    "maf+": pairwise.MAF,
    "maf-strict": pairwise.STRICT_MAF,
    "tab": pairwise.TABLE,
    "blast": pairwise.BLAST,
    "blast+": pairwise.LONG_BLAST,
}
FORMATS = (*STYLES, "paf", "sam")
SYNONYMS = {"blasttab": "blast", "blasttab+": "blast+", "m8": "blast", "bam": "sam", "cram": "sam"}
NUMBERED = {"0": "tab", "1": "maf"}
PAGE_BYTES = 4 << 20
LINE_BYTES, BLOCK_BYTES, PART_BYTES, MISMATCH_BYTES = 256, 40, 100, 16
"""No less than an alignment's numbers take, each further block's, each part's in SA, and what
an X adds to a CIGAR."""
SMALLEST_POWER = -307
NOTHING = np.zeros(0, np.uint8)


def choose_format(given: str | None, output: PathLike, known: Sequence[str] = FORMATS) -> str:
    """The one that is named, or that the output's extension suggests, or else the first known."""
    extension = os.fspath(output).lower().removesuffix(".gz").rpartition(".")[2]
    name = extension if given is None else NUMBERED.get(given, given.lower())
    chosen = SYNONYMS.get(name, name)
    if given is not None and chosen not in known:
        raise OptionError(f"the format must be one of {', '.join(known)}, not {given!r}")
    chosen = chosen if chosen in known else known[0]
    if extension in ("bam", "cram") and chosen != "sam":
        raise OptionError(f"a .{extension} file cannot hold {chosen}")
    return chosen


def _set_scientific(numbers: Records[Scientific], logs: Floats) -> None:
    powers = np.floor(logs / math.log(10) - math.log10(0.995))
    tenths = np.rint(np.exp(logs - (powers - 1) * math.log(10))).clip(10, 99)
    numbers["tenths"] = np.where(powers < SMALLEST_POWER, 0, tenths)
    numbers["power"] = powers.clip(SMALLEST_POWER)


def log_evalues(significance: Significance, queries: Queries, found: Alignments) -> Floats:
    lengths = queries.sequences.lengths[queries.sequence_of(found.query_ranges[0])]
    return significance.log_evalues(found.summaries["score"], lengths)


def _ratings(significance: Significance, queries: Queries, results: Results) -> Records[Rating]:
    ratings = zero_records(results.found.size, Rating)
    if len(results.mismaps):
        _set_scientific(part_of(ratings, "mismap", Scientific), np.log(results.mismaps))
    if math.isnan(significance.gumbel.scale):
        return ratings
    per_area = significance.log_per_area(results.found.summaries["score"])
    evalues = log_evalues(significance, queries, results.found)
    _set_scientific(part_of(ratings, "evalue", Scientific), evalues)
    _set_scientific(part_of(ratings, "per_square_giga", Scientific), per_area + math.log(1e18))
    ratings["bit_tenths"], ratings["is_known"] = np.rint(-10 * per_area / math.log(2)), True
    return ratings


def pages(sizes: Integers) -> Iterator[tuple[int, int, int]]:
    """Consecutive ranges of records that take up to so many bytes each, and each range's bytes."""
    ends, begin = np.cumsum(np.append(0, sizes)), 0
    while begin < len(sizes):
        end = max(int(np.searchsorted(ends, ends[begin] + PAGE_BYTES, "right")) - 1, begin + 1)
        yield begin, end, int(ends[end] - ends[begin])
        begin = end


def _sizes(kind: str, reference: SequenceSet, queries: Queries, found: Alignments) -> Integers:
    names = reference.targets.longest_name + queries.sequences.targets.longest_name
    sizes: Integers = 2 * (LINE_BYTES + 2 * names) + BLOCK_BYTES * np.diff(found.starts)
    if kind.startswith("maf"):
        spans = [ends - begins for begins, ends in (found.query_ranges, found.reference_ranges)]
        sizes += 4 * (spans[0] + spans[1] - found.summaries["pairs"])
    return sizes


def _page(
    reference: SequenceSet, queries: Queries, found: Alignments, ratings: Records[Rating], room: int
) -> Page:
    sequences = reference.targets, queries.sequences.targets, queries.strands, queries.stride
    out = np.empty(room, np.uint8)
    return Page(*sequences, queries.qualities, found.lists, found.summaries, ratings, out)


def _style(layout: Layout, queries: Queries) -> Style:
    tags = strings_of([each.tags for each in queries.notes])
    fates = tag_fates(OUR_TAGS[layout.kind] + b"RG" * bool(layout.group_tag))
    last_tags = np.frombuffer(layout.group_tag, np.uint8)
    return Style(layout.kind == "sam", layout.eqx, tags, fates, COMPLEMENT, last_tags)


def _mapping_sizes(
    reference: SequenceSet, queries: Queries, found: Alignments, roles: Roles, style: Style
) -> Integers:
    (begins, ends), items = found.query_ranges, as_records(roles.items)
    sizes = _sizes("paf", reference, queries, found) + len(style.last_tags)
    if style.is_sam:
        lengths = queries.sequences.lengths[queries.sequence_of(begins)]
        sizes += 2 * np.where(items["is_whole"], lengths, ends - begins)
        listed = items["past_listed"] - items["first_listed"]
        sizes += (PART_BYTES + reference.targets.longest_name) * listed
    if style.shows_mismatches:
        sizes += MISMATCH_BYTES * (found.summaries["pairs"] - found.summaries["identical"]).astype(
            int
        )
    if queries.notes:
        sizes += np.diff(as_integers(style.tags.starts))[queries.number_of(begins)]
    return sizes


def _as_mappings(
    layout: Layout,
    reference: SequenceSet,
    queries: Queries,
    results: Results,
    significance: Significance | None,
) -> Iterator[Bytes]:
    if layout.keeps_reads:
        results = with_unmapped(reference, queries, results, layout.is_split)
    found, roles, style = results.found, roles_of(queries, results, layout), _style(layout, queries)
    ratings = _ratings(significance, queries, results) if significance else zero_records(0, Rating)
    texts = reference.reference.text, queries.sequences.reference.text
    found = found._replace(blocks=found.blocks[: call(move_gaps_left, *texts, found.lists)])
    for begin, end, room in pages(_mapping_sizes(reference, queries, found, roles, style)):
        page = _page(reference, queries, found, ratings, room)
        yield np.asarray(page.out)[: call(format_mappings, page, roles, style, begin, end)]


def arranged(layout: Layout, reference: SequenceSet, queries: Queries, results: Results) -> Results:
    """As a format's readers expect the parts of a split query."""
    if layout.kind in STYLES:
        is_lasts = layout.is_split and not layout.kind.startswith("blast")
        return results.along_queries(queries) if is_lasts else results
    return with_parts_joined(reference, queries, results) if layout.joins_parts else results


def format_results(
    layout: Layout,
    reference: SequenceSet,
    queries: Queries,
    results: Results,
    significance: Significance,
) -> Iterator[Bytes]:
    if (kind := layout.kind) not in STYLES:
        yield from _as_mappings(layout, reference, queries, results, significance)
        return
    ratings = _ratings(significance, queries, results)
    doubts = results.doubts if kind == "maf+" else NOTHING
    for begin, end, room in pages(_sizes(kind, reference, queries, results.found)):
        page = _page(reference, queries, results.found, ratings, room)
        yield np.asarray(page.out)[: call(format_pairwise, page, STYLES[kind], doubts, begin, end)]


def format_matches_as_paf(
    reference: SequenceSet, queries: Queries, found: Alignments
) -> Iterator[Bytes]:
    return _as_mappings(Layout("paf"), reference, queries, Results(found), None)
