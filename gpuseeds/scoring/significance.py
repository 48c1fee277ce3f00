"""E-values: the Gumbel parameters of a scoring scheme, and the correction for finite lengths."""

import math
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Floats, Integers
from gpuseeds.scoring.islands import GapCosts, estimate_gumbel
from gpuseeds.scoring.matrices import Matrix, implied_statistics

TYPICAL_K = 0.2


class Gumbel(NamedTuple):
    """Between random sequences, `k * area * exp(-scale * S)` alignments score S or more.

    The lengths of such an alignment in the two sequences have a mean, a variance and a covariance
    that are linear in S. Each is given as a slope and an intercept.
    """

    scale: float
    k: float
    mean: tuple[float, float]
    variance: tuple[float, float]
    covariance: tuple[float, float]


PUBLISHED = """
matrix   open extend scale      K         mean: slope, base variance          covariance
BLOSUM62 11   1      0.275539   0.0521087 1.5606   -19.733  29.210   -598.91  28.513   -582.18
BLOSUM62 11   2      0.305935   0.102404  0.99051  -6.5544  9.2868   -130.82  9.2266   -129.25
BLOSUM80 11   1      0.328496   0.116374  0.75491  -6.0768  5.5209   -92.366  5.2640   -86.199
BLOSUM80 11   2      0.343922   0.164754  0.58113  -2.0649  2.1872   -13.387  2.1552   -12.554
AT77     15   2      0.336172   0.189772  0.93917  -2.8454  5.6691   -53.877  5.6546   -53.386
ATMAP    24   6      0.230843   0.374753  0.22572  -0.0157  0.14281  2.6440   0.14283  2.6434
HOXD70   400  30     0.00944633 0.0950590 0.039191 -12.885  0.42792  -287.05  0.41554  -276.40
+1/-1    1    1      0.661467   0.0260716 6.0609   -16.244  89.568   -334.27  87.786   -327.14
+1/-1    2    1      0.983966   0.171095  3.0348   -6.2089  21.690   -94.139  21.481   -92.885
+1/-1    7    1      1.096017   0.335388  2.0291   -0.46515 5.0543   15.131   5.0544   15.130
+6/-18   21   9      0.228526   0.433378  0.17722  -0.1221  0.044639 -0.44697 0.044599 -0.44454
"""
"""As LAST publishes them, from the ALP library."""


def gumbel_for(matrix: Matrix, costs: GapCosts) -> Gumbel:
    rows = {tuple(row[:3]): row[3:] for row in map(str.split, PUBLISHED.splitlines())}
    if costs[:2] == costs[2:] and (published := rows.get((matrix.name, *map(str, costs[:2])))):
        scale, k, *lines = map(float, published)
    else:
        scale, k, *lines = estimate_gumbel(matrix, costs)
    return Gumbel(scale, k, (lines[0], lines[1]), (lines[2], lines[3]), (lines[-2], lines[-1]))


def rough_gumbel(matrix: Matrix, costs: GapCosts) -> Gumbel:
    """Near enough for a threshold, and it takes no simulation."""
    return Gumbel(implied_statistics(matrix).scale, TYPICAL_K, (0, 0), (1, 0), (0, 0))


_GRID = np.linspace(-30, 9, 4000)
_LOG_CDF = np.log([math.erfc(-z / math.sqrt(2)) / 2 for z in _GRID])
_LOG_EXCESS = np.log(_GRID * np.exp(_LOG_CDF) + np.exp(-(_GRID**2) / 2) / math.sqrt(2 * math.pi))


class Significance(NamedTuple):
    gumbel: Gumbel
    strands: int
    reference_letters: int
    longest_sequence: int
    stride: int = 1  # Query letters for each of the reference's.

    def _room(self, scores: Integers, lengths: Integers | int) -> tuple[Floats, Floats]:
        """How much of a sequence an alignment is expected to leave, and the chance that it fits."""
        scale, _, mean, variance, _ = self.gumbel
        spread = np.sqrt(np.maximum(variance[0] * scores + variance[1], 2 * variance[0] / scale))
        z = (lengths - mean[0] * scores - mean[1]) / spread
        excess = np.where(z > _GRID[-1], z, np.exp(np.interp(z, _GRID, _LOG_EXCESS)))
        return spread * excess, np.exp(np.interp(z, _GRID, _LOG_CDF))

    def log_per_area(self, scores: Integers) -> Floats:
        return math.log(self.gumbel.k) - self.gumbel.scale * scores

    @property
    def _log_repeats(self) -> float:
        """The reference counts as so many of its longest sequence, for each strand."""
        return math.log(self.strands * self.reference_letters / self.longest_sequence)

    def log_evalues(self, scores: Integers, query_lengths: Integers) -> Floats:
        """With the area of Park et al. 2012, BMC Res. Notes 5:286."""
        ours, our_fit = self._room(scores, query_lengths // self.stride)
        theirs, their_fit = self._room(scores, self.longest_sequence)
        slope, intercept = self.gumbel.covariance
        covariance = np.maximum(slope * scores + intercept, 2 * slope / self.gumbel.scale)
        area = np.maximum(ours * theirs + covariance * our_fit * their_fit, 1e-300) * self.stride
        logs: Floats = self.log_per_area(scores) + np.log(area) + self._log_repeats
        return logs

    def score_for_area(self, per_square_giga: float) -> int:
        """The least that chance reaches no more often, between a billion letters and a billion."""
        return max(
            math.ceil(math.log(self.gumbel.k * 1e18 / per_square_giga) / self.gumbel.scale), 1
        )

    def score_for_letters(self, query_letters: float) -> int:
        """The least that chance reaches no more than once in so many."""
        letters = math.log(query_letters) + self._log_repeats
        highest = (letters + math.log(self.longest_sequence + 100)) / self.gumbel.scale
        scores = np.arange(1, max(math.ceil(highest), 0) + 2)
        room, _ = self._room(scores, self.longest_sequence)
        return int(scores[np.argmax(self.log_per_area(scores) + letters + np.log(room) <= 0)])
