"""Seeding schemes: patterns, LAST's names for sets of them, and its .seed files."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gpuseeds.errors import InputError, OptionError
from gpuseeds.files.inputs import PathLike, display_name, read_text
from gpuseeds.index.patterns import NAMED, split_patterns
from gpuseeds.sequences.alphabets import DNA, PROTEIN, Alphabet

LONGEST_FILE, LONGEST_WORD = 1 << 20, 16
WORDS_FILE = Path(__file__).with_name("seed_files") / "words"
WORD_DEFAULTS = "-m2 -r6 -q18 -a21 -b9"
THINNED = {"RY64": "R", "RY128": "RY"}
"""These take the words of RY32, with more letters after each."""
KINDS = {frozenset("AG"): "R", frozenset("CT"): "Y"}
USUAL_SYMBOLS = {"": "1", DNA.letters: "0", PROTEIN.letters: "0", "AG CT": "T"}


class Seeding(NamedTuple):
    patterns: tuple[str, ...]
    words: tuple[str, ...] = ()  # Of R and Y. If there are any, seeds start only with them.
    defaults: str = ""  # lastal's options.
    step: int | None = None
    is_protein: bool = False


def _bisulfite(name: str, group: str) -> Seeding:
    return Seeding(("1111110101100".replace("1", f"[{group}]"),), (), f"-p{name}", 2)


MAM4 = "11100TT01T00T10TTTT TTTT110TT0T001T0T1T1 11TT010T01TT0001T 11TT10T1T101TT"
MAM8 = """1101T1T0T1T00TT1TT 1TTTTT010TT0TT01011TTT 1TTTT10010T011T0TTTT1 111T011T0T01T100
1T10T100TT01000TT01TT11 111T101TT000T0T10T00T1T 111100T011TTT00T0TT01T 1T1T10T1101101"""
SCHEMES = {
    "yass": Seeding((NAMED["genome"],)),  # Noé and Kucherov 2005.
    "mam4": Seeding(tuple(MAM4.split())),  # Frith and Noé 2014.
    "mam8": Seeding(tuple(MAM8.split())),
    "bisf": _bisulfite("BISF", "CT"),  # Frith, Mori and Asai 2012.
    "bisr": _bisulfite("BISR", "AG"),
    **{name: Seeding((NAMED[name],), is_protein=True) for name in ("imai", "cbabcb")},
    "murphy10": Seeding(("[ILMV FWY KR ST DENQ]",), is_protein=True),  # Murphy et al. 2000.
    "pseudo": Seeding(("11[ACST DEN FHWY KQR ILMV]0",), is_protein=True),
}


def _sparse(name: str) -> Seeding | None:
    if (ending := THINNED.get(name.upper().partition("-")[0])) and (denser := _sparse("RY32")):
        return denser._replace(words=tuple(word + ending for word in denser.words))
    for line in WORDS_FILE.read_text().splitlines():
        short, length, *numbers = line.split()
        if name.upper() in (short, f"{short}-{length}") and short != "#":
            bits = (f"{int(number, 16):0{length}b}" for number in numbers)
            words = tuple(word.replace("0", "R").replace("1", "Y") for word in bits)
            return Seeding(("1",), words, WORD_DEFAULTS)
    return None


def _position(groups: list[str], alphabet: Alphabet) -> str:
    named = " ".join(sorted("".join(sorted(group)) for group in groups if len(group) > 1))
    if not set("".join(groups)) >= set(alphabet.letters):
        raise ValueError("a symbol may leave letters out only in words of R and Y of one length")
    return USUAL_SYMBOLS.get(named, f"[{named}]")


def _translated(patterns: list[str], symbols: dict[str, list[str]]) -> Seeding:
    if missing := sorted(set("".join(patterns)) - set(symbols)):
        raise ValueError(f"the symbol {missing[0]!r} is not defined")
    used = {symbol: symbols[symbol] for symbol in "".join(patterns)}
    kinds = {symbol: KINDS.get(frozenset(groups), "") for symbol, groups in used.items()}
    lengths = set(map(len, patterns))
    if all(kinds.values()) and len(lengths) == 1 and max(lengths) <= LONGEST_WORD:
        return Seeding(
            ("1",), tuple(sorted({"".join(map(kinds.__getitem__, x)) for x in patterns}))
        )
    is_protein = any(set("".join(groups)) - set(DNA.letters) for groups in used.values())
    positions = {key: _position(each, PROTEIN if is_protein else DNA) for key, each in used.items()}
    ours = tuple("".join(map(positions.__getitem__, pattern)) for pattern in patterns)
    return Seeding(ours, is_protein=is_protein)


def _parse(text: str) -> Seeding:
    symbols, patterns, options = {}, [], {"#lastal": "", "#lastdb": ""}
    for first, *rest in filter(None, map(str.split, text.splitlines())):
        if first in options:
            options[first] += " " + " ".join(rest)
        elif len(first) == 1 and rest and first != "#":
            symbols[first] = [group.upper().replace("*", "") for group in rest]
        elif not first.startswith("#"):
            patterns += [first, *rest]
    if not patterns:
        raise ValueError("it has no seed pattern")
    if not symbols:  # As `seeds design` writes it.
        return Seeding(tuple(split_patterns(" ".join(patterns))))
    if other := re.sub(r"-p\b|-w *\d+", "", options["#lastdb"]).split():
        raise ValueError(f"lastdb's option {other[0]} is not supported")
    steps = re.findall(r"-w *(\d+)", options["#lastdb"])
    seeding = _translated(patterns, symbols)
    return seeding._replace(
        defaults=options["#lastal"].strip(), step=int(steps[-1]) if steps else None
    )


def _from_file(path: PathLike) -> Seeding:
    try:
        return _parse(read_text(path, LONGEST_FILE))
    except ValueError as error:
        raise InputError(f"{display_name(path)}: {error}") from None


def seed_files(sources: PathLike | Sequence[PathLike]) -> list[str]:
    """Those that are not patterns or names."""
    texts = [
        os.fspath(x) for x in ([sources] if isinstance(sources, str | os.PathLike) else sources)
    ]
    return [x for x in texts if x.lower().endswith(".seed") or os.sep in re.sub(r"\[.*\]", "", x)]


def _seedings(source: PathLike) -> list[Seeding]:
    if seed_files(text := os.fspath(source)):
        return [_from_file(text)]
    return [
        SCHEMES.get(part.lower()) or _sparse(part) or Seeding((NAMED.get(part.lower(), part),))
        for part in split_patterns(text)
    ]


def seeding_for(sources: PathLike | Sequence[PathLike]) -> Seeding:
    """Each source is a file, or patterns and names with commas between them."""
    sources = [sources] if isinstance(sources, str | os.PathLike) else sources
    parts = list(dict.fromkeys(each for source in sources for each in _seedings(source)))
    if len(parts) > 1 and any(each.words or each.defaults or each.step for each in parts):
        raise OptionError("a seeding scheme that has words or settings of its own must stand alone")
    patterns = tuple(dict.fromkeys(pattern for each in parts for pattern in each.patterns))
    return parts[0]._replace(patterns=patterns) if parts else Seeding(())
