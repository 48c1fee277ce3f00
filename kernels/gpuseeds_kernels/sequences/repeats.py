"""Finds simple repeats with tantan's hidden Markov model (Frith 2011, Nucleic Acids Res. 39:e23).

Each letter is either background, or a noisy copy of the letter some period before it.
"""

from typing import NamedTuple

from gpuseeds_kernels.language import Array, Float64, Int64, UInt8, inline, routine
from gpuseeds_kernels.sequences.spelling import LOWER_CASE

END = 0.05
"""The chance, at each letter, that a repeat ends."""
THRESHOLD = 0.5
WINDOW, FLANK = 1 << 13, 1 << 9
"""Windows are decided alone, with this much context on each side."""


class Model(NamedTuple):
    codes: Array[UInt8]  # By byte. Unknown letters have the last.
    letters: int  # How many codes there are.
    ratios: Array[Float64]  # By a letter and the one that it copies, against the background.
    entries: Array[Float64]  # The chance to start a repeat of each period, the longest first.
    start: Array[Float64]  # Their sum, as its one item.


class Scratch(NamedTuple):
    profile: Array[Float64]  # By code and position: the ratio for a copy of that position.
    states: Array[Float64]  # By period, relative to the background's.
    growth: Array[Float64]  # By position: of the background's forward probability.


@inline
def _row(model: Model, scratch: Scratch, byte: int) -> int:
    return model.codes[byte] * (len(scratch.profile) // model.letters)


@inline
def _fill_profile(model: Model, scratch: Scratch, data: Array[UInt8], begin: int, end: int) -> None:
    """Each row starts with zeros, as nothing can be copied from before the beginning."""
    periods, profile = len(model.entries), scratch.profile
    for code in range(model.letters):
        row = code * (len(profile) // model.letters)
        for i in range(periods):
            profile[row + i] = 0.0
        for i in range(end - begin):
            ratio = model.ratios[code * model.letters + model.codes[data[begin + i]]]
            profile[row + periods + i] = ratio


@inline
def _forward(model: Model, scratch: Scratch, data: Array[UInt8], begin: int, end: int) -> float:
    """Returns the chance that the last letter is background."""
    states, total, stay = scratch.states, 0.0, 1 - model.start[0]
    for k in range(len(states)):
        states[k] = 0.0
    for i in range(end - begin):
        scratch.growth[i] = stay + END * total
        scale, at, total = 1 / scratch.growth[i], _row(model, scratch, data[begin + i]) + i, 0.0
        for k in range(len(states)):
            states[k] = (model.entries[k] + (1 - END) * states[k]) * scratch.profile[at + k] * scale
            total += states[k]
    return stay / (stay + END * total)


@inline
def _mask_window(
    model: Model, scratch: Scratch, data: Array[UInt8], bounds: tuple[int, int], first: int
) -> None:
    begin, end = max(first - FLANK, bounds[0]), min(first + WINDOW + FLANK, bounds[1])
    _fill_profile(model, scratch, data, begin, end)
    background, states = _forward(model, scratch, data, begin, end), scratch.states
    stay = 1 - model.start[0]
    for k in range(len(states)):
        states[k] = END / stay
    for i in range(end - begin - 1, first - begin - 1, -1):
        if begin + i < first + WINDOW:
            data[begin + i] |= LOWER_CASE * (background <= THRESHOLD)
        at, growth = _row(model, scratch, data[begin + i]) + i, stay
        for k in range(len(states)):
            states[k] *= scratch.profile[at + k]
            growth += model.entries[k] * states[k]
        scale = 1 / growth
        for k in range(len(states)):
            states[k] = (END + (1 - END) * states[k]) * scale
        background *= growth / scratch.growth[i]


@routine
def mask_repeats(
    model: Model, scratch: Scratch, data: Array[UInt8], starts: Array[Int64], begin: int, end: int
) -> int:
    """Put repeats in lower case, in the windows that start in a range.

    `starts` has the sequences that the range meets, then where another would start. Neighbouring
    ranges may be done at once, as both cases of a letter have one code.
    """
    for sequence in range(len(starts) - 1):
        bounds = starts[sequence], starts[sequence + 1] - 1
        skipped = max(begin - bounds[0] + WINDOW - 1, 0) // WINDOW * WINDOW
        for first in range(bounds[0] + skipped, min(bounds[1], end), WINDOW):
            _mask_window(model, scratch, data, bounds, first)
    return 0
