"""Leaves out the alignments that better ones make redundant."""

import numpy as np

from gpuseeds.alignment.alignments import Alignments
from gpuseeds.arrays import Flags, Floats, Integers, Records, order_by, zero_records
from gpuseeds.devices.host import call
from gpuseeds_kernels.alignment.culling import Claim, cull_contained, cull_covered
from gpuseeds_kernels.alignment.state import Segment


def without_shared_ends(found: Alignments) -> Alignments:
    """Drop each alignment that starts or ends where a better one does."""
    is_kept, merit = np.ones(found.size, bool), -found.summaries["score"]
    for ours, theirs in zip(found.query_ranges, found.reference_ranges, strict=True):
        order = order_by(ours, theirs, merit)
        is_kept[order[1:][(np.diff(ours[order]) == 0) & (np.diff(theirs[order]) == 0)]] = False
    return found.take(np.flatnonzero(is_kept))


def _claims(begins: Integers, ends: Integers) -> Records[Claim]:
    claims = zero_records(len(begins), Claim)
    claims["begin"], claims["end"] = begins, ends
    return claims


def are_covered(begins: Integers, ends: Integers, percent: int, by_all: bool) -> Flags:
    """The ranges of which earlier ones cover more than a share: all, or those not covered."""
    claims = _claims(begins, ends)
    call(cull_covered, claims, percent, by_all, np.zeros(ends.max(initial=0), np.uint8))
    return np.asarray(claims["is_culled"] != 0)


def _uncontained(begins: Integers, ends: Integers, merits: Floats, limit: int) -> Integers:
    order = np.lexsort((-merits, -ends, begins))
    claims = _claims(begins[order], ends[order])
    claims["merit"] = merits[order]
    call(cull_contained, claims, limit, np.empty(len(claims), np.int64))
    return np.sort(order[claims["is_culled"] == 0])


def culled_segments(segments: Records[Segment], limit: int) -> Records[Segment]:
    """Without those whose query range lies in so many that score more for each letter."""
    densities = segments["score"] / (segments["end"] - segments["begin"])
    return segments.take(_uncontained(segments["begin"], segments["end"], densities, limit))


def culled(found: Alignments, limit: int) -> Alignments:
    """Without those whose query range lies in so many that score more. With a limit of zero,
    without those that overlap a better one."""
    (begins, ends), scores = found.query_ranges, found.summaries["score"]
    if limit:
        return found.take(_uncontained(begins, ends, scores.astype(float), limit))
    order = order_by(-scores, begins, found.reference_ranges[0])
    return found.take(np.sort(order[~are_covered(begins[order], ends[order], 0, True)]))
