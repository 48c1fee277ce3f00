"""What a run learns of its reads from the reads themselves: their insert sizes and error rate."""

import logging
from collections.abc import Sequence

import numpy as np

from gpuseeds.arrays import Integers, joined_integers
from gpuseeds.devices.host import call
from gpuseeds.mapping import inserts
from gpuseeds.mapping.options import InsertSize
from gpuseeds_kernels.extension.scoring import Scoring
from gpuseeds_kernels.mapping.batch import Reads, Results
from gpuseeds_kernels.mapping.settings import RATE_STEPS, Inserts
from gpuseeds_kernels.mapping.tally import measure_error_rates

log = logging.getLogger(__name__)

LEAST_RATE = 0.01
"""The best reads of any run are flawless, and its others are not."""
RATE_PER_QUARTILE = 1.4
"""The lower quartile of the reads' error rates stands for the run, because reads from repeats that
the reference lacks can outnumber the rest. The mean is about this many times as high."""


class Library:
    def __init__(self, given: InsertSize | None) -> None:
        self.is_given = given is not None
        self.usual = inserts.given_inserts(given) if given else inserts.FALLBACK
        self.error_rate, self.has_pairs = LEAST_RATE, False
        self.clear_share = 1.0  # Of the reads: those that have one clear place.
        self._usual_strays = 0.0
        self._others: set[Inserts] = set()

    @property
    def is_uniform(self) -> bool:
        """So far."""
        return not self._others

    @property
    def proper_range(self) -> tuple[int, int] | None:
        lows, highs = zip(*map(inserts.extent_of, [self.usual, *self._others]), strict=True)
        return (min(lows), max(highs)) if self.has_pairs else None

    def learn_error_rate(self, parts: Sequence[tuple[Reads, Results]], scoring: Scoring) -> None:
        """From the last stretch that is sampled, as any before it had few reads to tell of it."""
        by_part = [np.empty(len(batch.reads), np.int64) for batch, _ in parts]
        for (batch, results), each in zip(parts, by_part, strict=True):
            call(measure_error_rates, batch.reads, results, scoring, each)
        rates = joined_integers(by_part)
        if len(rates):
            self.clear_share = float(np.mean(rates >= 0))
        if len(rates := rates[rates >= 0]):
            quartile = int(np.sort(rates)[len(rates) // 4]) / RATE_STEPS
            self.error_rate = max(RATE_PER_QUARTILE * quartile, LEAST_RATE)

    def learn_inserts(self, sizes: Integers) -> None:
        verdict = "too few pairs to estimate the insert size"
        if estimate := inserts.estimate_inserts(sizes):
            self.usual = estimate
            self._usual_strays = len(inserts.strays(sizes, estimate)) / len(sizes)
            verdict = f"insert size {abs(estimate.mean)} ± {estimate.deviation}"
        log.info("%s; %s", verdict, inserts.describe(self.usual))

    def inserts_in(self, stretch: int, sizes: Integers) -> Inserts:
        """For a stretch whose probes have these sizes. Only the sampled ones have a say besides."""
        found = inserts.follow_inserts(self.usual, self._usual_strays, inserts.plausible(sizes))
        if found != self.usual:
            if self.is_uniform:
                where = f"{stretch * inserts.STRETCH_READS + 1:,}"
                log.warning(
                    "insert sizes change from read %s; there, %s", where, inserts.describe(found)
                )
            self._others.add(found)
        return found
