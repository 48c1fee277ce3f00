"""The built-in job that a GPU must get right before it counts seed matches or trains a model."""

import functools
from collections.abc import Callable

from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.queries import Preparation
from gpuseeds.devices.base import Device
from gpuseeds.exercises.search import INDEX_KINDS, exercise_search
from gpuseeds.exercises.sequences import Dice, awkward_sequences, index_of, letters_of, queries_of
from gpuseeds.seeds.stages import count_fixed, sample_similarities
from gpuseeds.sequences.alphabets import DNA
from gpuseeds_kernels.seeds.similarities import WINDOW

LENGTHS = 75, 3, 1, 2, 6
"""Loops over lengths are unrolled, so each remainder has code of its own."""


def exercise_seeds(device: Device) -> list[object]:
    dice, results = Dice(5), exercise_search(device)
    for parameters in INDEX_KINDS:
        alphabet, letters = parameters.alphabet, letters_of(parameters.alphabet)
        sequences = awkward_sequences(dice, letters)
        [table] = index_of(sequences, parameters).tables
        parts = [dice.mutated(each[:120], 0.01, alphabet=letters) for each in sequences.values()]
        queries = queries_of(parts, Preparation(alphabet, 1, parameters.mask, step=23))
        stages: list[Callable[[Device, range], object]] = [
            functools.partial(count_fixed, (length, 0), table, queries) for length in LENGTHS
        ]
        if alphabet is DNA:
            stages.append(functools.partial(sample_similarities, range(WINDOW + 1), table, queries))
        for stage in stages:
            results += Crew([device]).run(stage, range(queries.sample_count))
    return results
