"""Finds the alignments whose query ranges better ones hold."""

from gpuseeds_kernels.language import Array, Float64, Int64, Record, UInt8, routine


class Claim(Record):
    begin: Int64
    end: Int64
    merit: Float64
    is_culled: UInt8


@routine
def cull_contained(claims: Array[Claim], limit: int, open_ones: Array[Int64]) -> int:
    """Cull those that lie in so many of higher merit (Berman et al. 2000).

    They are in order of their beginnings, then the longest first, then the best.
    """
    count = 0
    for i in range(len(claims)):
        claim, kept, better = claims[i], 0, 0
        for k in range(count):
            other = claims[open_ones[k]]
            open_ones[kept], kept = open_ones[k], kept + (other.end > claim.begin)
            better += other.end >= claim.end and other.merit > claim.merit
        claim.is_culled = better >= limit
        open_ones[kept], count = i, kept + (better < limit)
    return 0


@routine
def cull_covered(claims: Array[Claim], percent: int, marks_all: bool, taken: Array[UInt8]) -> int:
    """Cull those of which better ones cover more than a share: all better ones, or those kept.

    They are in order of merit.
    """
    marked = 0
    for i in range(len(claims)):
        while claims[marked].merit > claims[i].merit:
            better, marked = claims[marked], marked + 1
            for at in range(better.begin, better.end if marks_all or not better.is_culled else 0):
                taken[at] = True
        claim, covered = claims[i], 0
        for at in range(claim.begin, claim.end):
            covered += taken[at]
        claim.is_culled = 100 * covered > percent * (claim.end - claim.begin)
    return 0
