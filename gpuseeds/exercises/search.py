"""The exercise of the search for seeds, which every job begins with."""

import functools

from gpuseeds.comparing.crew import Crew
from gpuseeds.comparing.queries import Preparation
from gpuseeds.comparing.seeding import list_hits
from gpuseeds.devices.base import Device
from gpuseeds.exercises.sequences import Dice, awkward_sequences, index_of, letters_of, queries_of
from gpuseeds.index.parameters import IndexParameters

INDEX_KINDS = (
    IndexParameters(entry_bits=64),
    IndexParameters(patterns=("1T10",), mask="lowercase"),
    IndexParameters(patterns=("1[AT CG]",), entry_bits=64),  # No mask of bits gives these groups.
    IndexParameters("protein"),
)
FEW_SEEDS = 30
"""So few are searched without being put in order."""


def exercise_search(device: Device) -> list[object]:
    """Seeds of every rarity in every kind of index."""
    dice = Dice(1)
    results: list[object] = []
    for parameters in INDEX_KINDS:
        letters = letters_of(parameters.alphabet)
        sequences = awkward_sequences(dice, letters)
        index = index_of(sequences, parameters)
        parts = [dice.part(each, 320) for each in sequences.values()] + [
            sequences["identical"][:320]
        ]
        parts += [dice.mutated(part[:100], 0.1, alphabet=letters) for part in parts]
        queries = queries_of(parts, Preparation(parameters.alphabet, 1, parameters.mask, step=7))
        for rarity, is_exhaustive in (((1, 3), False), ((14, 4), True)):
            work = functools.partial(
                list_hits, rarity, index.tables[0], queries, is_exhaustive=is_exhaustive
            )
            for numbers in range(queries.sample_count), range(40, 40 + FEW_SEEDS):
                results += Crew([device]).run(work, numbers)
    listed = queries.sampled_at(queries.sequences.starts[:-1])
    work = functools.partial(list_hits, (1, 3), index.tables[0], listed)
    results += Crew([device]).run(work, range(listed.sample_count))
    return results
