"""Substitution matrices: built-in ones, files in LAST's format, and what they imply."""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuseeds.arrays import Floats, Integers
from gpuseeds.errors import InputError, OptionError
from gpuseeds.files.inputs import display_name, read_text
from gpuseeds.scoring.sources import MatrixSource, MatrixText
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds_kernels.language.primitives import TILE

LARGEST_SCORE = 1000
LONGEST_FILE = 1 << 20
SHIPPED = Path(__file__).with_name("matrix_files")
"""Biopython has the others. Its BLOSUM80 is on another scale, and its BLOSUM62 is an older one."""
FROM_BIOPYTHON = (
    "BLOSUM45",
    "BLOSUM50",
    "BLOSUM90",
    "PAM30",
    "PAM70",
    "PAM250",
    "HOXD70",
)
GAP_COSTS = {"HOXD70": "-a400 -b30", "PAM30": "-a13 -b3"}


@dataclass(frozen=True, eq=False)
class Matrix:
    name: str  # Of a built-in one, or like "+1/-1"; empty for a file.
    size: int  # Of the alphabet.
    table: Integers  # By the codes of a reference letter and a query letter, unknown ones too.
    defaults: str = ""  # lastal's options.

    @property
    def scores(self) -> Integers:
        return self.table[: self.size, : self.size]


class Implied(NamedTuple):
    """The scores are log(pair's frequency / product of the letters' frequencies) / scale."""

    scale: float
    reference_frequencies: Floats
    query_frequencies: Floats


def built_in_names() -> list[str]:
    return sorted([*FROM_BIOPYTHON, *os.listdir(SHIPPED)])


def _arrange(
    name: str, pairs: dict[tuple[str, str], int], alphabet: Alphabet
) -> tuple[int, Integers]:
    """The letters that a matrix lacks get its lowest score, and so do all unknown bases."""
    if missing := [each for each in alphabet.letters if (each, each) not in pairs]:
        raise InputError(f"{name}: the matrix has no score for {missing[0]}")
    if alphabet is DNA and ("L", "L") in pairs:
        raise InputError(f"{name}: this matrix is for protein, and the reference is DNA")
    named = dict(enumerate(alphabet.letters)) if alphabet is DNA else alphabet.by_code
    letters, lowest = [named.get(code, "") for code in range(TILE)], min(pairs.values())
    table = [[pairs.get((row, column), lowest) for column in letters] for row in letters]
    return len(alphabet.letters), np.array(table)


def matrix_of(scores: Integers, alphabet: Alphabet) -> Matrix:
    pairs = zip(itertools.product(alphabet.letters, repeat=2), scores.ravel().tolist(), strict=True)
    return Matrix("", *_arrange("", {(a, b): score for (a, b), score in pairs}, alphabet))


def uniform_matrix(alphabet: Alphabet, match: int, mismatch: int) -> Matrix:
    letters, name = alphabet.letters, f"+{match}/-{mismatch}"
    pairs = {(a, b): match if a == b else -mismatch for a in letters for b in letters}
    return Matrix(name, *_arrange(name, pairs, alphabet))


def _parse(name: str, text: str, alphabet: Alphabet) -> tuple[int, Integers, str]:
    columns: list[str] = []
    pairs: dict[tuple[str, str], int] = {}
    for number, line in enumerate(text.splitlines(), 1):
        words = line.partition("#")[0].upper().split()
        if words and not columns:
            columns = words
            if {len(word) for word in words} == {3}:
                raise InputError(f"{name}: line {number}: scores of codons are not supported")
            if any(len(word) > 1 for word in words):
                raise InputError(f"{name}: line {number}: expected the letters of the columns")
        elif words:
            scores = [int(word) for word in words[1:] if re.fullmatch(r"[-+]?[0-9]{1,9}", word)]
            if not len(scores) == len(columns) == len(words) - 1:
                raise InputError(
                    f"{name}: line {number}: expected a letter and {len(columns)} integers"
                )
            if max(map(abs, scores)) > LARGEST_SCORE:
                raise InputError(f"{name}: line {number}: a score is beyond ±{LARGEST_SCORE}")
            pairs |= {(words[0], each): score for each, score in zip(columns, scores, strict=True)}
    options = (line[6:] for line in map(str.strip, text.splitlines()) if re.match(r"#last\s", line))
    return *_arrange(name, pairs, alphabet), " ".join(options)


def name_of(source: MatrixSource) -> str:
    """For messages."""
    return "the trained scheme" if isinstance(source, MatrixText) else display_name(source)


def load_matrix(source: MatrixSource, alphabet: Alphabet) -> Matrix:
    """From memory, by a built-in name, in which BL is short for BLOSUM, or else from a file."""
    if isinstance(source, MatrixText):
        return Matrix("", *_parse(name_of(source), source.text(), alphabet))
    name = re.sub(r"^BL(?=\d)", "BLOSUM", os.fspath(source).upper())
    if name in FROM_BIOPYTHON:
        from Bio.Align import substitution_matrices

        table = substitution_matrices.load(name)  # type: ignore[no-untyped-call]
        pairs = {pair: int(score) for pair, score in table.items()}
        return Matrix(name, *_arrange(name, pairs, alphabet), GAP_COSTS.get(name, ""))
    if name in built_in_names():
        return Matrix(name, *_parse(name, (SHIPPED / name).read_text(), alphabet))
    if not os.path.exists(source):
        names = ", ".join(built_in_names())
        raise InputError(f"{display_name(source)}: there is no such file; built in are {names}")
    return Matrix("", *_parse(display_name(source), read_text(source, LONGEST_FILE), alphabet))


def _frequencies(scores: Integers, scale: float) -> tuple[Floats, Floats]:
    inverse = np.linalg.pinv(np.exp(scale * scores))
    return inverse.sum(axis=0), inverse.sum(axis=1)


def _root(excess: Callable[[float], float], high: float) -> float:
    """The greatest scale at which a function crosses zero, or zero."""
    sign, floor, low = excess(high) > 0, high / 1000, high
    while (excess(low) > 0) == sign:
        high, low = low, 0.95 * low
        if low < floor:
            return 0.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (low, middle) if (excess(middle) > 0) == sign else (middle, high)
    return float(high)


def implied_statistics(matrix: Matrix) -> Implied:
    """The scale and letter frequencies that a matrix is made for (Yu et al. 2003).

    Rounding leaves some matrices with none. They are taken to be for letters of equal frequency.
    """
    scores = matrix.scores
    even, highest = np.full(len(scores), 1 / len(scores)), 20 / max(scores.max(), 1)
    scale = _root(lambda scale: _frequencies(scores, scale)[0].sum() - 1, highest)
    rows, columns = _frequencies(scores, scale)
    if scale and min(rows.min(), columns.min()) > 0 and abs(rows.sum() - 1) < 1e-6:
        return Implied(scale, rows / rows.sum(), columns / columns.sum())
    if scale := _root(lambda scale: np.exp(scale * scores).mean() - 1, highest):
        return Implied(scale, even, even)
    raise OptionError("local alignment needs some positive score, and a negative mean score")
