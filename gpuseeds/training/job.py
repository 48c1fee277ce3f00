"""Learns scores by aligning a sample, counting, and aligning again (Hamada et al. 2017)."""

import logging
import math
from dataclasses import replace

import numpy as np

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.alignment.alignments import Alignments
from gpuseeds.alignment.exercise import exercise_alignment
from gpuseeds.alignment.job import checked
from gpuseeds.alignment.lastal import with_defaults
from gpuseeds.alignment.options import AlignOptions
from gpuseeds.alignment.schemes import Scores, scores_for
from gpuseeds.comparing.course import check_queries
from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.inputs import QueriesLike
from gpuseeds.comparing.queries import Queries
from gpuseeds.devices.payoff import ALIGNING, Load
from gpuseeds.devices.selection import select_devices
from gpuseeds.errors import InputError, OptionError
from gpuseeds.index.model import IndexContents, ReferenceLike
from gpuseeds.index.opening import index_for_alignment
from gpuseeds.running.cores import thread_count
from gpuseeds.scoring.matrices import matrix_of
from gpuseeds.scoring.significance import rough_gumbel
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.training.counting import expected_counts
from gpuseeds.training.options import TrainOptions
from gpuseeds.training.rates import (
    Rates,
    Ratios,
    final_scores,
    rates_of,
    ratios_behind,
    ratios_of,
    rounded,
)
from gpuseeds.training.sampling import sample_of
from gpuseeds.training.schemes import TrainedScheme

log = logging.getLogger(__name__)

MOST_ROUNDS, COUNTS_PER_ROUND = 12, 4
SETTLED = 0.01
"""Training ends when a round changes no rate by more than this share."""
FINE_TEMPERATURE = 16
"""Between rounds, scores are rounded on this scale."""
MAX_MISMAP = 0.01


def _first_scores(index: IndexContents, options: AlignOptions, training: TrainOptions) -> Scores:
    is_dna = index.sequences.alphabet is DNA
    if options.frameshift is not None or options.stage or options.one_to_one:
        raise OptionError("training takes no -F, -j or --one-to-one")
    if training.revsym and not is_dna:
        raise OptionError("proteins have no reverse strand to be symmetric with")
    if is_dna:
        usual = "-r6 -q18 -a21 -b9" if options.uses_qualities else "-r5 -q5 -a15 -b3"
        options = with_defaults(options, "-S1 " + usual * (options.matrix is None), "")
    mask = options.query_mask or ("simple" if training.postmask else "none")
    options = replace(options, split=True, max_mismap=MAX_MISMAP, query_mask=mask)
    return scores_for(options, index.sequences, index.parameters.defaults, gumbel_of=rough_gumbel)


def _scores_like(index: IndexContents, first: Scores, ratios: Ratios) -> Scores:
    table, costs, temperature = rounded(ratios, FINE_TEMPERATURE)
    options = replace(
        first.options,
        gap_open=costs[0],
        gap_extend=costs[1],
        insertion_open=costs[2],
        insertion_extend=costs[3],
        temperature=temperature,
    )
    matrix = matrix_of(table, index.sequences.alphabet)
    return scores_for(options, index.sequences, matrix=matrix, gumbel_of=rough_gumbel)


def _alignments(aligner: Aligner, crew: Crew, queries: Queries, pid: float) -> Alignments:
    found = aligner.results(crew, queries)[0].found
    summaries = found.summaries
    found = found.take(np.flatnonzero(summaries["identical"] / summaries["pairs"] <= pid / 100))
    if not found.size:
        raise InputError(
            "the sample has no alignments to learn from; try a lower -D or a higher -m"
        )
    return found


def _has_settled(old: Rates, new: Rates) -> bool:
    before, after = (
        np.hstack([x.substitutions.ravel(), x.openings, x.extensions]) for x in (old, new)
    )
    return np.allclose(before, after, rtol=SETTLED, atol=1e-5)


def _learn(
    index: IndexContents,
    first: Scores,
    crew: Crew,
    queries: Queries,
    training: TrainOptions,
    threads: int,
) -> tuple[Rates, int]:
    scores, earlier = first, None
    costs = (*first.scheme.deletion, *first.scheme.insertion)
    ratios = ratios_behind(first.matrix.scores, costs, first.temperature)
    for number in range(1, MOST_ROUNDS + 1):
        aligner = Aligner(index, scores)
        found, comparison = (
            _alignments(aligner, crew, queries, training.pid),
            aligner.comparison(queries),
        )
        for _ in range(COUNTS_PER_ROUND):
            rates = rates_of(expected_counts(scores, comparison, found, ratios, threads), training)
            ratios = ratios_of(rates)
        identity = 100 * np.trace(rates.substitutions)
        log.info("round %d: %d alignments, with %.2f %% identity", number, found.size, identity)
        if earlier and _has_settled(earlier, rates):
            break
        scores, earlier = _scores_like(index, first, ratios), rates
    return rates, found.size


def train_scores(
    reference: ReferenceLike,
    queries: QueriesLike,
    *,
    options: AlignOptions | None = None,
    training: TrainOptions | None = None,
    device: str = "auto",
    threads: int | None = None,
) -> TrainedScheme:
    """Learn the rates of substitutions and gaps between queries and a reference.

    The queries are paths, or sequences as `align` takes them. The options give the scores to start
    from, and how to align.
    """
    threads, options, training = (
        thread_count(threads),
        options or AlignOptions(),
        training or TrainOptions(),
    )
    given = check_queries(reference, queries, device)
    index = index_for_alignment(reference, threads, repeats=options.repeats)
    aligner = Aligner(index, first := _first_scores(index, options, training))
    pieces = given.pieces(index.sequences.alphabet, keeps_qualities=first.options.uses_qualities)
    sample = sample_of(checked(aligner, pieces), training.sample_number, training.sample_length)
    if sample is None:
        raise InputError("there are no queries to learn from")
    load = Load(ALIGNING, MOST_ROUNDS * len(sample.letters) // 2, index)
    crew = Crew(select_devices(device, threads, exercise_alignment, load))
    rates, count = _learn(
        index, first, crew, aligner.preparation.apply(sample, threads), training, threads
    )
    nat = training.scale / math.log(2) if training.scale else first.temperature
    scores, costs, temperature = final_scores(ratios_of(rates), nat)
    kept = {
        "Q": options.qualities,
        "R": options.repeats,
        "s": options.strand,
        "S": first.options.matrix_strand,
    }
    return TrainedScheme(
        letters=index.sequences.alphabet.letters,
        alignments=count,
        substitution_rates=tuple(map(tuple, rates.substitutions.tolist())),
        deletion_rate=float(rates.openings[0]),
        deletion_extension_rate=float(rates.extensions[0]),
        insertion_rate=float(rates.openings[1]),
        insertion_extension_rate=float(rates.extensions[1]),
        scores=tuple(map(tuple, scores.tolist())),
        gap_open=costs[0],
        gap_extend=costs[1],
        insertion_open=costs[2],
        insertion_extend=costs[3],
        temperature=float(temperature),
        other_options=tuple(f"-{key} {value}" for key, value in kept.items() if value is not None),
    )
