"""lastal's options by their letters, as matrix files and seeding schemes give them."""

import getopt
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gpuseeds.alignment.options import AlignOptions
from gpuseeds.errors import InputError

LETTERS: dict[str, tuple[str, Callable[[str], object]]] = {
    "A": ("insertion_open", int),
    "B": ("insertion_extend", int),
    "C": ("gapless_cull", int),
    "D": ("letters_per_chance", float),
    "E": ("max_eg2", float),
    "F": ("frameshift", int),
    "G": ("genetic_code", int),
    "K": ("cull", int),
    "L": ("max_seed_length", int),
    "Q": ("qualities", str),
    "R": ("repeats", str),
    "S": ("matrix_strand", int),
    "T": ("overlap", int),
    "a": ("gap_open", int),
    "b": ("gap_extend", int),
    "d": ("gapless_score", int),
    "e": ("min_score", int),
    "j": ("stage", int),
    "k": ("query_step", int),
    "l": ("min_seed_length", int),
    "m": ("max_hits", int),
    "p": ("matrix", str),
    "q": ("mismatch", int),
    "r": ("match", int),
    "s": ("strand", int),
    "t": ("temperature", float),
    "u": ("masking", int),
    "x": ("drop", int),
    "y": ("gapless_drop", int),
    "z": ("final_drop", int),
}
LEFT_OUT = {
    "-c": "generalized affine gap costs",
    "-g": "gamma-centroid alignment",
    "-i": "the size of query batches",
    "-J": "full scores",
    "-M": "minimum-difference alignment",
    "-n": "the most gapless alignments at a position",
    "-N": "stopping after some alignments",
    "-v": "verbose messages",
    "-w": "the distance of suppressed repeats",
    "-W": "minimizers",
    "-X": "N and X as ambiguous letters",
    "--splice": "spliced alignment",
    "--split-b": "a limit on memory",
    "--split-n": "alignments that are rated but not split",
    **{f"--split-{letter}": "spliced alignment" for letter in "cdtMS"},
}
RIVALS = {
    "matrix": ("match", "mismatch"),
    "match": ("matrix",),
    "mismatch": ("matrix",),
    "repeats": ("query_mask",),
    "max_hits": ("seed_length",),
    "min_seed_length": ("seed_length",),
    "max_seed_length": ("seed_length",),
}
"""A default does not apply if one of these is set."""


def refusal(option: str, program: str = "lastal") -> str:
    about = f" ({LEFT_OUT[option]})" if option in LEFT_OUT and program != "lastdb" else ""
    return f"{program}'s {option}{about} is not supported"


def _settings(text: str) -> dict[str, object]:
    try:
        pairs, rest = getopt.getopt(text.split(), ":".join([*LETTERS, "X", ""]))
    except getopt.GetoptError as error:
        name = "-" * min(len(error.opt), 2) + error.opt
        raise ValueError(error.msg if error.opt in LETTERS else refusal(name)) from None
    if rest:
        raise ValueError(f"{rest[0]!r} is not an option")
    settings = {}
    for option, value in (pair for pair in pairs if pair != ("-X", "0")):
        if option in LEFT_OUT:
            raise ValueError(refusal(option))
        name, kind = LETTERS[option[1]]
        try:
            settings[name] = kind(value)
        except ValueError:
            raise ValueError(f"{option} cannot be {value!r}") from None
    return settings


def with_defaults(options: AlignOptions, text: str, source: object) -> AlignOptions:
    """The options, and those in a text that they leave open."""

    def is_open(name: str) -> bool:
        usual = AlignOptions()
        return all(getattr(options, x) == getattr(usual, x) for x in (name, *RIVALS.get(name, ())))

    try:
        chosen: dict[str, Any] = {
            key: each for key, each in _settings(text).items() if is_open(key)
        }
        return replace(options, **chosen)
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
