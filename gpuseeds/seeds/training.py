"""Learns a model of similarities from those that many random seeds find.

A seed of w random positions finds a window with m matches of L with the chance C(m, w) / C(L, w),
wherever its mismatches lie. Weighting each window by the inverse makes the sample even.
"""

import functools
import itertools
import logging
import math
import random
from collections.abc import Callable, Iterator

import numpy as np

from gpuseeds.arrays import (
    Floats,
    Records,
    bytes_of,
    joined,
)
from gpuseeds.comparing.course import check_queries
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.inputs import QueriesLike
from gpuseeds.comparing.queries import Preparation, Queries
from gpuseeds.comparing.seeding import SEEDS_PER_TASK
from gpuseeds.devices.base import Device
from gpuseeds.devices.checking import SpotChecks
from gpuseeds.devices.payoff import TRAINING, Load
from gpuseeds.devices.selection import select_devices
from gpuseeds.errors import IndexFileError, InputError, OptionError
from gpuseeds.index.model import IndexContents, ReferenceLike
from gpuseeds.index.opening import fasta_of, given_index, index_sequences, reader_of
from gpuseeds.index.parameters import MAX_STEP, WHOLE, IndexParameters
from gpuseeds.index.reference import read_reference
from gpuseeds.running.cores import thread_count
from gpuseeds.running.threads import Progress
from gpuseeds.seeds.exercise import exercise_seeds
from gpuseeds.seeds.models import MAX_ORDER, SimilarityModel, contexts
from gpuseeds.seeds.stages import sample_similarities
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.sequences.packed import SequenceSet
from gpuseeds.sequences.unpacked import join_pieces
from gpuseeds.values import takes_numpy
from gpuseeds_kernels.seeds.similarities import WINDOW, Similarity

log = logging.getLogger(__name__)

ROUNDS, POSITIONS_PER_ROUND = 64, 1 << 20
"""Each round has a new seed, and samples about so many positions of each side."""
WEIGHT = 12
"""A seed has about a tenth of a chance hit."""
HIGHEST_IDENTITY = 0.9
"""Any seed finds closer similarities."""
CHANCE_WINDOWS = 1000
"""By default, identities start where random sequences have no more windows than this."""
FEWEST_WINDOWS = 100
SPOT_CHECK_SEEDS = 1 << 12


def _fewest_matches(pairs: int) -> int:
    """Of a window that is unlikely to be chance, allowing for some bias in composition."""
    tail, chance = 0.0, 0.28
    for matches in range(WINDOW, 0, -1):
        tail += math.comb(WINDOW, matches) * chance**matches * (1 - chance) ** (WINDOW - matches)
        if tail * pairs > CHANCE_WINDOWS:
            return max(matches + 1, WINDOW // 2)
    return WINDOW // 2


def _count(similarities: Records[Similarity], symbols: str, order: int) -> Floats:
    """The weight of each string of `order + 1` symbols."""
    words = bytes_of(similarities).view(np.int64).reshape(-1, 2, 1)
    changes = (words >> np.arange(62, -2, -2) & 3).astype(np.int8).reshape(-1, WINDOW)
    kinds = np.array([0, 2, 1, 2] if "T" in symbols else [0, 1, 1, 1], np.int16)[changes]
    chances = np.array([math.comb(matches, WEIGHT) for matches in range(WINDOW + 1)], float)
    weights, strings = chances[-1] / chances[(changes == 0).sum(axis=1)], kinds[:, : WINDOW - order]
    for k in range(1, order + 1):
        strings = strings * len(symbols) + kinds[:, k : WINDOW - order + k]
    totals = np.bincount(
        strings.ravel(), weights.repeat(WINDOW - order), len(symbols) ** (order + 1)
    )
    return totals.astype(np.float64)


def _fit(counts: Floats, windows: int, symbols: str, order: int) -> SimilarityModel:
    """Each context is smoothed with one observation from the next shorter."""
    counts, size = counts * windows * (WINDOW - order) / counts.sum(), len(symbols)
    rows: list[tuple[float, ...]] = []
    shorter = np.full((1, size), 1 / size)
    for length in range(order + 1):
        seen = counts.reshape(size**length, size, -1).sum(axis=2)
        seen += np.tile(shorter, (len(seen) // len(shorter), 1))
        shorter = seen / seen.sum(axis=1, keepdims=True)
        rows += map(tuple, shorter.round(9).tolist())
    return SimilarityModel(symbols, order, dict(zip(contexts(symbols, order), rows, strict=True)))


def _step_for(letters: int, generator: random.Random) -> int:
    """They vary, so that each round samples other positions."""
    least = -(-letters // POSITIONS_PER_ROUND)
    return min(generator.randint(least, least * 3 // 2), MAX_STEP)


def _rounds(
    theirs: SequenceSet, ours: SequenceSet, mask: str, random_seed: int, threads: int
) -> Iterator[tuple[IndexContents, Queries]]:
    generator = random.Random(random_seed)
    for _ in range(ROUNDS):
        pattern = "".join(generator.sample("1" * WEIGHT + "0" * (WINDOW - WEIGHT), WINDOW))
        step, least = (_step_for(each.letter_count, generator) for each in (theirs, ours))
        query_step = next(j for j in itertools.count(least) if math.gcd(j, step) == 1)
        parameters = IndexParameters("dna", (pattern,), False, step, mask, 64, WHOLE)
        queries = Preparation(DNA, 2, mask, query_step, WINDOW).sample(ours)
        yield index_sequences(theirs, parameters, threads), queries


def _spot_check(
    checks: SpotChecks,
    crew: Crew,
    work: Callable[[Device, range], Records[Similarity]],
    queries: Queries,
) -> None:
    part = range(random.Random().randrange(queries.sample_count), queries.sample_count)[
        :SPOT_CHECK_SEEDS
    ]
    checks.compare(crew.devices, lambda each: joined(Crew([each]).run(work, part), Similarity))


def _reference(reference: ReferenceLike, mask: str, threads: int) -> SequenceSet:
    """Of an index, only the sequences are of use, and only if their case can serve as the mask."""
    if index := given_index(reference, threads):
        if index.parameters.alphabet is not DNA:
            raise IndexFileError("models are for DNA, and this is an index of protein")
        if mask == "none" or (mask == "simple") == (index.parameters.mask == "simple"):
            return index.sequences
        if not (fasta := fasta_of(index)):
            raise IndexFileError(f"the index was not built with --mask {mask}; give the FASTA file")
        reference = fasta
    with reader_of(reference) as reader:
        return read_reference([reader], IndexParameters(mask=mask), threads)


@takes_numpy
def train_model(
    reference: ReferenceLike,
    queries: QueriesLike,
    order: int,
    *,
    transitions: bool = False,
    min_identity: float | None = None,
    max_identity: float = HIGHEST_IDENTITY,
    mask: str = "simple",
    random_seed: int = 0,
    device: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> SimilarityModel:
    """From windows of 64 pairs in a range of identity. With `transitions`, it tells them apart."""
    if not 0 <= order <= MAX_ORDER:
        raise OptionError(f"the order must be from 0 to {MAX_ORDER}, not {order}")
    if not 0.25 <= (least := min_identity or 0.25) <= max_identity <= 1:
        raise OptionError(f"the identities {least} to {max_identity} are no range within 0.25 to 1")
    threads, given = thread_count(threads), check_queries(reference, queries, device)
    theirs = _reference(reference, IndexParameters(mask=mask).mask, threads)
    if not (pieces := list(given.pieces(DNA))):
        raise InputError("there is no query to train on")
    ours = Preparation(DNA, 2, mask).apply(join_pieces(pieces), threads).sequences
    pairs = theirs.letter_count * ours.letter_count
    fewest = math.ceil(WINDOW * min_identity) if min_identity else _fewest_matches(pairs)
    identities = f"an identity from {fewest / WINDOW:.2f} to {max_identity:.2f}"
    if not (wanted := range(fewest, int(WINDOW * max_identity) + 1)):
        raise OptionError(f"no window of {WINDOW} pairs has {identities}")
    symbols, windows = "1T0" if transitions else "10", 0
    load = Load(TRAINING, ours.letter_count // 2)
    crew, checks = Crew(select_devices(device, threads, exercise_seeds, load)), SpotChecks()
    counts = np.zeros(len(symbols) ** (order + 1))
    for done, (index, sampled) in enumerate(_rounds(theirs, ours, mask, random_seed, threads), 1):
        work = functools.partial(sample_similarities, wanted, index.tables[0], sampled)
        _spot_check(checks, crew, work, sampled)
        found = joined(crew.map(work, sampled.sample_count, SEEDS_PER_TASK), Similarity)
        counts, windows = counts + _count(found, symbols, order), windows + len(found)
        if progress:
            progress(windows, done / ROUNDS)
    if windows < FEWEST_WINDOWS:
        raise InputError(f"too few similarities to train on: {windows} have {identities}")
    log.info("sampled %s similarities with %s", f"{windows:,}", identities)
    return _fit(counts, windows, symbols, order)
