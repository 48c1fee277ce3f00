"""The built-in job that a GPU must get right before it finds exact matches."""

from gpuseeds.comparing.crew import Crew
from gpuseeds.devices.base import Device
from gpuseeds.exercises.search import exercise_search
from gpuseeds.exercises.sequences import Dice, awkward_sequences, index_of, letters_of, queries_of
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.matching.matcher import Matcher
from gpuseeds.matching.options import MemOptions
from gpuseeds.sequences.alphabets import DNA, PROTEIN


def exercise_matching(device: Device) -> list[object]:
    dice, results = Dice(4), exercise_search(device)
    for alphabet, min_length in ((DNA, 20), (DNA, 100), (PROTEIN, 30)):
        sequences = awkward_sequences(dice, letters := letters_of(alphabet))
        index = index_of(sequences, IndexParameters(alphabet.name, step=5))
        parts = [dice.mutated(dice.part(x, 400), 0.01, 0, letters) for x in sequences.values()]
        matcher = Matcher(index, MemOptions(min_length=min_length, mode="maxmatch"))
        found = matcher.results(Crew([device]), queries_of(parts, matcher.preparation))
        results += (matches.blocks for matches in found)
    return results
