"""Estimates Gumbel parameters from the islands of random alignments (Altschul et al. 2001).

The sequences are seeded, so every machine gets the same estimate, and it is cached.
"""

import contextlib
import hashlib
import json
import logging
import math

import numpy as np

from gpuseeds.arrays import Records, empty_records, joined, zero_records
from gpuseeds.devices.cache import cache_folder, save_atomically
from gpuseeds.devices.host import call
from gpuseeds.running.cores import available_cores
from gpuseeds.running.threads import map_in_threads
from gpuseeds.scoring.matrices import Matrix, implied_statistics
from gpuseeds_kernels.scoring.islands import Cell, Costs, Island, find_islands

log = logging.getLogger(__name__)

GapCosts = tuple[int, int, int, int]
"""To open and extend a deletion, then an insertion."""

METHOD = 1
"""Part of the cache's key."""
LENGTH, BORDER, PAIRS = 2400, 300, 64
"""Islands that start within the border are left out, as the edges would cut them short."""
LOWEST_NATS = 6
"""Lower islands are too many to be worth noting."""
MOST_ISLANDS, FEWEST_ISLANDS = 4000, 400
"""The estimate is averaged over the cutoffs that leave so many. Low ones bias it, high ones make it
noisy, and any one alone would show which scores the matrix can sum to."""


def _islands(matrix: Matrix, costs: GapCosts, number: int) -> Records[Island]:
    scale, theirs, ours = implied_statistics(matrix)
    random = np.random.RandomState(number)  # Unlike the newer generators', its stream is frozen.
    texts = [random.choice(len(each), LENGTH, p=each).astype(np.uint8) for each in (theirs, ours)]
    scores = np.ascontiguousarray(matrix.scores, np.int64).ravel()
    islands = zero_records(LENGTH * LENGTH // 16, Island)
    arguments = (
        Costs(scores, len(theirs), *costs),
        texts[0],
        texts[1],
        empty_records(LENGTH + 1, Cell),
    )
    count = call(find_islands, *arguments, BORDER, math.ceil(LOWEST_NATS / scale), islands)
    return islands[:count].copy()


def _fit(islands: Records[Island], unit: int, gapless_scale: float) -> list[float]:
    scores, lengths = islands["score"].astype(float), islands["length"].astype(float)
    if len(scores) < MOST_ISLANDS or lengths.max() > LENGTH / 2:
        return [math.nan] * 6
    ranked = np.sort(scores)
    cutoffs = np.arange(ranked[-MOST_ISLANDS], ranked[-FEWEST_ISLANDS] + 1, unit)
    tails = [scores[scores >= cutoff] - cutoff for cutoff in cutoffs]
    excess = max(float(np.mean([tail.mean() for tail in tails])), 1e-3)
    scale = min(math.log(1 + unit / excess) / unit, gapless_scale)  # Gaps only add chances.
    area = PAIRS * (LENGTH - 2 * BORDER) ** 2
    k = np.mean(list(map(len, tails)) * np.exp(scale * cutoffs)) / area
    scores, lengths = scores[scores >= cutoffs[0]], lengths[scores >= cutoffs[0]]
    slope, intercept = np.polyfit(scores, lengths, 1)
    spread = np.mean((lengths - slope * scores - intercept) ** 2) / scores.mean()
    return [scale, k, float(slope), float(intercept), max(float(spread), 1e-3), 0.0]


def estimate_gumbel(matrix: Matrix, costs: GapCosts) -> list[float]:
    """The scale, K, and the slope and intercept of the lengths' mean and of their variance.

    They are NaN if gaps are so cheap that even random sequences align end to end.
    """
    key = hashlib.sha256(repr((METHOD, matrix.scores.tolist(), costs)).encode()).hexdigest()[:32]
    path = cache_folder() / "gumbel" / f"{key}.json"
    with contextlib.suppress(OSError, ValueError):
        return list(map(float, json.loads(path.read_bytes())))
    log.info("estimating the statistics of this scoring scheme; this happens once")
    islands = map_in_threads(lambda k: _islands(matrix, costs, k), range(PAIRS), available_cores())
    unit = math.gcd(*costs, *matrix.scores.ravel().tolist())
    estimate = _fit(joined(islands, Island), unit, implied_statistics(matrix).scale)
    estimate = [float(f"{value:.6g}") for value in estimate]
    with contextlib.suppress(OSError):
        save_atomically(path, json.dumps(estimate).encode())
    return estimate
