"""The built-in job that a GPU must get right before it aligns."""

from dataclasses import replace

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.alignment.options import AlignOptions
from gpuseeds.comparing.crew import Crew
from gpuseeds.devices.base import Device
from gpuseeds.exercises.search import exercise_search
from gpuseeds.exercises.sequences import Dice, awkward_sequences, index_of, letters_of, queries_of
from gpuseeds.index.parameters import PRESETS
from gpuseeds_kernels.alignment.xdrop import Limits

SHORT_LEGS = Limits(rows=100, columns=160, cells=1 << 14, is_trial=False)
"""So that short alignments go through checkpoints too."""
LARGEST_PART = 1000
"""So that a stage comes in several."""
CASES = (
    (PRESETS["near"], AlignOptions(max_hits=6, query_step=3, min_score=30, drop=20)),
    (replace(PRESETS["genome"], mask="lowercase"), AlignOptions(max_hits=2, min_score=25)),
    (replace(PRESETS["protein"], mask="lowercase"), AlignOptions(max_hits=2, min_score=60)),
)


def exercise_alignment(device: Device) -> list[object]:
    dice, results = Dice(3), exercise_search(device)
    for parameters, options in CASES:
        letters = letters_of(parameters.alphabet)
        sequences = awkward_sequences(dice, letters)
        aligner = Aligner(index_of(sequences, parameters), options, SHORT_LEGS)
        parts = [dice.mutated(each[-150:], 0.1, 0.02, letters) for each in sequences.values()]
        parts += (
            sequences["tandem"][-480:-250],
            dice.mutated(sequences["plain"][:300], 0, 0.03, letters),
        )
        parts.append(sequences["tandem"][-620:-380])  # It has the repeat inside its anchor.
        # Each starts inside a repeat, so that paths from several of its copies join.
        parts += (sequences["stutters"][at : at + 70] for at in range(8, 700, 77))
        crew = Crew([device], LARGEST_PART)
        results += aligner.results(crew, queries_of(parts, aligner.preparation))
    return results
