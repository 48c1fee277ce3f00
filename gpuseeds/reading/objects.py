"""Sequences as programs hold them: tuples, dictionaries, and the records of other libraries."""

import os
import reprlib
import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

from gpuseeds.errors import InputError
from gpuseeds.files.inputs import PathLike, display_name
from gpuseeds.files.streams import Named

Sequences: TypeAlias = Iterable[Any]
"""Pairs of a name and letters, a dictionary of them, records, or letters that go by number."""

IN_MEMORY = "the reference in memory"
FOR_FILES = "the functions whose names end with _files take paths"
RECORD_FIELDS = ("id", "seq"), ("name", "sequence")
"""Biopython's, and those of pysam and dnaio."""


def _text(value: object) -> str | None:
    """Nobody has a `Seq` before Biopython is imported, which takes long."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, bytes | bytearray):
        return value.decode(errors="replace")
    seq = sys.modules.get("Bio.Seq")
    is_seq = seq and isinstance(value, seq.Seq | seq.MutableSeq) and value.defined
    return str(value) if is_seq else None


def _record(item: Any) -> tuple[object, object] | None:
    """Its name and letters. Some libraries keep the whole title as the name."""
    for name, letters in () if isinstance(item, str | tuple) else RECORD_FIELDS:
        if hasattr(item, name) and hasattr(item, letters):
            words = (_text(getattr(item, name)) or "").split(maxsplit=1)
            return "".join(words[:1]), getattr(item, letters)
    return None


def _parts(item: Any, number: int) -> list[object]:
    """A name, and then each sequence."""
    if record := _record(item):
        return list(record)
    if isinstance(item, str) and "." in item and os.path.isfile(item):
        raise InputError(f"{display_name(item)} is a file, where letters are expected; {FOR_FILES}")
    if _text(item) is not None or not isinstance(item, Iterable):
        return [str(number), item]
    parts = list(item)
    if parts and (first := _record(parts[0])):
        parts.insert(0, first[0])  # Two mates.
    return [*parts[:1], *((_record(each) or (None, each))[1] for each in parts[1:])]


def _items(given: Any, noun: str) -> Iterable[Any]:
    if hasattr(given, "itertuples"):  # A data frame. Its columns could pass for a record's fields.
        return list(given.itertuples(index=False))
    if _record(given):
        return [given]
    is_one = isinstance(given, tuple) and len(given) == 2 and None not in map(_text, given)
    if is_one or _text(given) is not None or not isinstance(given, Iterable):
        raise InputError(
            f"expected {noun}s like [(name, letters), ...], not {reprlib.repr(given)}; {FOR_FILES}"
        )
    if hasattr(given, "items"):  # A table's column may have only its rows' numbers for names.
        return ((str(key) if isinstance(key, int) else key, each) for key, each in given.items())
    return given


def named_sequences(given: Sequences, noun: str, most: int = 1) -> Iterator[list[str]]:
    """Each as its name and up to `most` sequences."""

    def texts(number: int, item: object) -> list[str]:
        if type(item) is tuple and 1 < len(item) <= 1 + most and set(map(type, item)) == {str}:
            return list(item)  # The usual case, of which there may be millions.
        parts = _parts(item, number)
        if most > 1 and len(parts) > 2 and parts[-1] is None:
            parts.pop()
        found = [text for text in map(_text, parts) if text is not None]
        if len(found) < len(parts) or not 1 < len(found) <= 1 + most:
            raise InputError(
                f"{noun} {number}: names and sequences must be str, bytes or Biopython's Seq, "
                f"given as (name, letters) or as a record, not {reprlib.repr(item)}"
            )
        return found

    return (texts(*each) for each in enumerate(_items(given, noun), 1))


def _fasta(sequences: Iterator[list[str]]) -> Iterator[bytes]:
    for number, (name, letters) in enumerate(sequences, 1):
        if ">" in letters or "\n" in name or "\r" in name:
            cause = "its letters hold '>', or its name a line break"
            raise InputError(f"{IN_MEMORY}: sequence {number}: {cause}")
        yield f">{name}\n{letters}\n".encode(errors="replace")


def as_file(reference: PathLike | Sequences) -> PathLike:
    """A path as it is. Sequences become a stream of FASTA, and so are treated as a file's are."""
    if isinstance(reference, str | os.PathLike):
        return reference
    chunks = _fasta(named_sequences(reference, "reference sequence"))
    return Named(lambda: next(chunks, b""), IN_MEMORY)


def as_files(reference: PathLike | Sequences) -> list[PathLike]:
    """Likewise, but it may be several paths."""
    if (
        isinstance(reference, str | os.PathLike)
        or _record(reference)
        or hasattr(reference, "items")
    ):
        return [as_file(reference)]
    items = list(reference)
    is_paths = all(isinstance(each, str | os.PathLike) for each in items)
    return items if is_paths else [as_file(items)]
