"""Says which of a query's alignments are primary, supplementary and secondary, as SAM has it."""

import numpy as np

from gpuseeds.alignment.alignments import Alignments, Results
from gpuseeds.alignment.culling import are_covered
from gpuseeds.alignment.layout import Layout
from gpuseeds.arrays import zero_records
from gpuseeds.comparing.queries import Queries
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds_kernels.alignment import mappings
from gpuseeds_kernels.alignment.mappings import Role, Roles
from gpuseeds_kernels.alignment.state import Block

HIGHEST_QUALITY = 60
SECONDARY_PERCENT = 50
"""An alignment is secondary if the primary and supplementary ones above it cover more of it."""
MOST_LISTED = 100
"""SA tags name only a query's best parts. A chromosome's thousands would take gigabytes."""


def with_unmapped(
    reference: SequenceSet, queries: Queries, results: Results, is_split: bool
) -> Results:
    """Each query without an alignment gets an empty one."""
    forward = np.arange(0, len(queries.sequences), queries.strands)
    unmapped = np.setdiff1d(
        forward, queries.strands * queries.number_of(results.found.query_ranges[0])
    )
    blocks = zero_records(len(unmapped), Block)
    blocks["reference"], blocks["query"] = reference.starts[0], queries.sequences.starts[unmapped]
    found = Alignments.join([results.found, Alignments.of_matches(blocks)])
    mismaps = np.ones(found.size) if is_split else results.mismaps
    mismaps[: len(results.mismaps)] = results.mismaps
    return Results(found, mismaps).in_order(queries)


def roles_of(queries: Queries, results: Results, layout: Layout) -> Roles:
    """The results must be in order."""
    found, roles = results.found, zero_records(results.found.size, Role)
    roles["quality"], roles["is_whole"], is_split = mappings.NO_QUALITY, True, layout.is_split
    if is_split:
        roles["quality"] = np.minimum(-10 * np.log10(results.mismaps), HIGHEST_QUALITY)
    if layout.kind != "sam":
        return Roles(roles, np.zeros(0, np.int64), is_split)
    query, ranges = (
        queries.number_of(found.query_ranges[0]),
        queries.on_forward_strand(*found.query_ranges),
    )
    is_secondary = are_covered(*ranges, SECONDARY_PERCENT)
    listed = np.flatnonzero(~is_secondary)
    first, past = (np.searchsorted(query[listed], query, side) for side in ("left", "right"))
    roles["first_listed"] = first
    roles["past_listed"] = np.where(is_secondary, first, np.minimum(past, first + MOST_LISTED))
    kinds = found.summaries["pairs"] == 0, is_secondary, listed[first] != np.arange(found.size)
    roles["flags"] = np.select(
        kinds, (mappings.UNMAPPED, mappings.SECONDARY, mappings.SUPPLEMENTARY)
    )
    may_clip = mappings.SECONDARY | mappings.SUPPLEMENTARY * (
        not layout.sam.soft_clip_supplementary
    )
    roles["is_whole"] = layout.keeps_reads & (roles["flags"] & may_clip == 0)
    if queries.notes:
        roles["flags"] |= np.array([each.flags for each in queries.notes], np.uint16)[query]
    return Roles(roles, listed, is_split)
