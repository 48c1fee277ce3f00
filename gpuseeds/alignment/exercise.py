"""The built-in job that a GPU must get right before it aligns."""

from dataclasses import replace

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.alignment.alignments import Results
from gpuseeds.alignment.options import AlignOptions
from gpuseeds.alignment.schemes import scores_for
from gpuseeds.comparing.crew import Crew
from gpuseeds.devices.base import Device
from gpuseeds.exercises.search import exercise_search
from gpuseeds.exercises.sequences import Dice, awkward_sequences, index_of, letters_of, queries_of
from gpuseeds.index.model import IndexContents
from gpuseeds.index.parameters import PRESETS
from gpuseeds.scoring.significance import rough_gumbel
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.sequences.translation import frames_of
from gpuseeds.sequences.unpacked import join_pieces, pieces_from
from gpuseeds_kernels.alignment.xdrop import Limits

SHORT_LEGS = Limits(rows=100, columns=160, cells=1 << 14, is_trial=False)
"""So that short alignments go through checkpoints too."""
LARGEST_PART = 1000
"""So that a stage comes in several."""
MASKED_DNA, MASKED_PROTEIN = (replace(PRESETS[x], mask="lowercase") for x in ("genome", "protein"))
OVERLAP = AlignOptions(max_hits=1, query_step=9, min_score=25, overlap=1)
CASES = (
    (PRESETS["near"], AlignOptions(max_hits=6, query_step=3, min_score=30, drop=20)),
    (MASKED_DNA, AlignOptions(max_hits=2, min_score=25, insertion_open=3, insertion_extend=2)),
    (MASKED_DNA, replace(OVERLAP, masking=3)),
    (MASKED_DNA, OVERLAP),
    (MASKED_PROTEIN, AlignOptions(max_hits=2, min_score=60)),
)
TRANSLATED = AlignOptions(frameshift=15, max_hits=2, query_step=4, min_score=70)


def _results(
    device: Device, index: IndexContents, options: AlignOptions, parts: list[str]
) -> list[Results]:
    aligner = Aligner(
        index, scores_for(options, index.sequences, gumbel_of=rough_gumbel), SHORT_LEGS
    )
    return aligner.results(Crew([device], LARGEST_PART), queries_of(parts, aligner.preparation))


def _exercise_translation(device: Device, dice: Dice) -> list[Results]:
    genes = [dice.letters(3 * length) for length in (60, 130)]
    frames = frames_of(join_pieces(list(pieces_from(zip("ab", genes, strict=True), DNA))), 1)
    proteins = frames.letters.tobytes().decode().split("\0")[:-1:3]
    index = index_of({"a": proteins[0], "b": proteins[1].replace("L", "l")}, MASKED_PROTEIN)
    parts = [dice.letters(50) + dice.mutated(x, 0.03, 0.015) + dice.letters(90) for x in genes]
    parts.append(genes[1][:150] + "ACGTTA" + genes[1][150:])
    return [
        each
        for masking in (0, 3)
        for each in _results(device, index, replace(TRANSLATED, masking=masking), parts)
    ]


def exercise_alignment(device: Device) -> list[object]:
    dice, results = Dice(3), exercise_search(device)
    for parameters, options in CASES:
        letters = letters_of(parameters.alphabet)
        sequences = awkward_sequences(dice, letters)
        parts = [dice.mutated(each[-150:], 0.1, 0.02, letters) for each in sequences.values()]
        parts += (
            sequences["tandem"][-480:-250],
            dice.mutated(sequences["plain"][:300], 0, 0.03, letters),
        )
        parts.append(sequences["tandem"][-620:-380])  # It has the repeat inside its anchor.
        # Each starts inside a repeat, so that paths from several of its copies join.
        parts += (sequences["stutters"][at : at + 70] for at in range(8, 700, 77))
        results += _results(device, index_of(sequences, parameters), options, parts)
    return [*results, *_exercise_translation(device, dice)]
