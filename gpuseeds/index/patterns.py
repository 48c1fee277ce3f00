"""Cyclic seed patterns: which letters count as the same at each position of a seed.

A position is `1` (all letters differ), `0` (none do), `T` (transitions are allowed), or groups in
brackets, such as `[AG CT]`. A letter that no group names is a group by itself.
"""

import re

import numpy as np

from gpuseeds.errors import OptionError
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds_kernels.index.sampling import WORD_LENGTH
from gpuseeds_kernels.index.suffixes import KEY_BITS, ROW, SORTED_DEPTH, Pattern
from gpuseeds_kernels.sequences.conversion import NO_CONVERSION, TRANSITION
from gpuseeds_kernels.sequences.text import WORD_LETTERS

LONGEST_PATTERN = SORTED_DEPTH
UNROLLED = SORTED_DEPTH + 3 * WORD_LETTERS
POSITION = re.compile(r"\[([^\]]*)\]|(.)", re.DOTALL)
IMAI = "[ILMV WYF P C GA STQN DE KRH]"
NAMED = {
    "genome": "1T1001100101",
    "near": "1111110",
    "imai": IMAI,
    "cbabcb": f"1{IMAI}0{IMAI}1{IMAI}",
}
"""The last two are for protein (Kiełbasa et al. 2011, supplement 2.2)."""
HIGH_BITS = (0, 0, 2, 2)
BASE_MASKS: dict[tuple[int, ...], int] = {
    (0, 0, 0, 0): 0,
    (0, 1, 0, 1): 1,
    HIGH_BITS: 2,
    (0, 1, 2, 3): 3,
}
"""The digits of A, C, G and T that masking their codes gives."""


def split_patterns(text: str) -> list[str]:
    """Split a list at the commas that are outside brackets.

    What `seeds design` prints is taken whole, with the sensitivity after it.
    """
    text = re.sub(r"\s+[01]\.\d+\s*$", "", text)
    return [part.strip() for part in re.split(r",(?![^\[]*\])", text)]


def _groups(match: re.Match[str], alphabet: Alphabet) -> list[str]:
    if match[1] is not None:
        return re.findall(r"[^\s,|/]+", match[1].upper())
    symbols = {"1": [], "0": [alphabet.letters], **({"T": ["AG", "CT"]} if alphabet is DNA else {})}
    if match[2].upper() not in symbols:
        raise OptionError(f"{match[2]!r} is not one of {', '.join(symbols)} or groups in brackets")
    return symbols[match[2].upper()]


def _digits(groups: list[str], alphabet: Alphabet) -> tuple[int, ...]:
    """Groups are numbered in the order of their first letters."""
    named = "".join(groups)
    for letter in named:
        if letter not in alphabet.letters or named.count(letter) > 1:
            raise OptionError(f"{letter!r} is named twice, or is not one of {alphabet.letters}")
    owners = [
        next((each for each in groups if letter in each), letter) for letter in alphabet.letters
    ]
    return tuple(map(list(dict.fromkeys(owners)).index, owners))


def parse_pattern(text: str, alphabet: Alphabet) -> list[tuple[int, ...]]:
    """For each position, the digit of each letter."""
    try:
        matches = list(POSITION.finditer(NAMED.get(text.lower(), text)[: 64 * LONGEST_PATTERN]))
        if len(matches) > LONGEST_PATTERN:
            raise OptionError(f"it spans more than {LONGEST_PATTERN} positions")
        positions = [_digits(_groups(match, alphabet), alphabet) for match in matches]
        if not any(map(any, positions)):
            raise OptionError("it tells no letters apart")
    except OptionError as error:
        raise OptionError(f"seed pattern {text[:60]!r}: {error}") from None
    return positions


def unroll(
    text: str, alphabet: Alphabet, by_word: bool = False, conversion: int = NO_CONVERSION
) -> Pattern:
    positions = parse_pattern(text, alphabet)
    cycle = [positions[depth % len(positions)] for depth in range(UNROLLED + WORD_LETTERS)]
    if by_word:
        # The word all but fixes its letters' low bits. Leaving them out quarters the bucket table.
        cycle[:WORD_LENGTH] = [HIGH_BITS] * WORD_LENGTH
    digits = np.zeros((len(cycle), ROW), np.uint8)
    digits[:, : len(alphabet.letters)] = cycle
    if conversion:
        digits[:, conversion] = digits[:, conversion ^ TRANSITION]
    masks = np.zeros(0, np.uint64)
    if all(position in BASE_MASKS for position in positions):
        each = np.array([BASE_MASKS[position] for position in cycle], np.uint64)
        windows = np.lib.stride_tricks.sliding_window_view(each, WORD_LETTERS)
        masks = (windows << np.arange(62, -2, -2).astype(np.uint64)).sum(axis=1)
    bits = alphabet.digit_bits
    return Pattern(
        digits.ravel(), masks.view(np.int64), bits, KEY_BITS // bits, -(-65536 // bits), conversion
    )
