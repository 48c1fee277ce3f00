"""Reads where alignments lie, from any format that gpuseeds writes."""

import contextlib
import itertools
import os
import re
import reprlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol, runtime_checkable

from gpuseeds.errors import InputError
from gpuseeds.files.inputs import Input, PathLike
from gpuseeds.reading.bam import holds_records
from gpuseeds.reading.sniffing import foreign_kind

UNKNOWN = 0
"""The length of a sequence, if the file does not give it."""
PLACE_FIELDS = "required_fields=0x2f"
"""All of a CRAM record that can be had without the reference, and is needed here."""
UNMAPPED, REVERSE = 0x4, 0x10
MUMMER_TITLE = re.compile(r"> (\S+)( Reverse)?(?:\s+Len = (\d+))?\s*$")


class Span(NamedTuple):
    """On the forward strand."""

    name: str
    length: int
    start: int
    end: int
    is_reverse: bool


Pair = tuple[Span, Span]


@runtime_checkable
class Placed(Protocol):
    """A result of `align` or of `find_mems`."""

    @property
    def query(self) -> str: ...
    @property
    def query_start(self) -> int: ...
    @property
    def query_end(self) -> int: ...
    @property
    def is_reverse(self) -> bool: ...
    @property
    def reference(self) -> str: ...
    @property
    def reference_start(self) -> int: ...
    @property
    def reference_end(self) -> int: ...


def _span(name: str, length: int, start: int, end: int, is_reverse: bool = False) -> Span:
    if not 0 <= start <= end <= (length or end) < 1 << 48:
        raise ValueError
    return Span(name, length, start, end, is_reverse)


def _last_span(name: str, start: str, size: str, strand: str, length: str) -> Span:
    is_reverse = ("+", "-").index(strand) == 1
    begin = int(length) - int(start) - int(size) if is_reverse else int(start)
    return _span(name, int(length), begin, begin + int(size), is_reverse)


def _blast_span(name: str, first: str, last: str, length: str) -> Span:
    low, high = sorted((int(first), int(last)))
    return _span(name, int(length), low - 1, high, low != int(first))


def _row_of_table(words: list[str]) -> Iterator[Pair]:
    if words[4] in ("+", "-") and words[9] in ("+", "-"):
        yield _last_span(*words[1:6]), _last_span(*words[6:11])
    elif words[4] in ("+", "-"):
        theirs = _span(words[5], int(words[6]), int(words[7]), int(words[8]))
        yield theirs, _span(words[0], int(words[1]), int(words[2]), int(words[3]), words[4] == "-")
    elif words[4] != "*":
        lengths = words[12:14] if len(words) == 15 else [str(UNKNOWN)] * 2
        theirs = _blast_span(words[1], words[8], words[9], lengths[1])
        yield theirs, _blast_span(words[0], words[6], words[7], lengths[0])


def _maf_or_table(lines: Iterable[str]) -> Iterator[Pair]:
    """In a MAF block of more than two rows, the first is paired with each of the others."""
    top = None
    for line in lines:
        words, is_comment = line.split(), line.startswith("#") and line.count("\t") < 11
        if len(words) >= 12 and not is_comment and words[0] != "track":
            yield from _row_of_table(words)
        elif not words or words[0] == "a":
            top = None
        elif words[0] == "s":
            _, name, start, size, strand, length, _ = words
            span = _last_span(name, start, size, strand, length)
            if top:
                yield top, span
            top = top or span
        elif not (line.startswith(("#", "track")) or words[0] in ("i", "e", "q", "p")):
            raise ValueError


def _sam(lines: Iterable[str]) -> Iterator[Pair]:
    lengths = {}
    for line in filter(str.strip, lines):
        words = line.rstrip("\n").split("\t")
        if words[0] == "@SQ":
            fields = {word[:2]: word[3:] for word in words}
            lengths[fields["SN"]] = int(fields["LN"])
        elif not line.startswith("@") and not int(words[1]) & UNMAPPED:
            steps = [(int(size), kind) for size, kind in re.findall(r"(\d+)(\D)", words[5])]
            length, size, span = (
                sum(size for size, kind in steps if kind in kinds)
                for kinds in ("MI=XSH", "MI=X", "MDN=X")
            )
            clips = itertools.takewhile(lambda step: step[1] in "SH", steps)
            start, position = sum(size for size, _ in clips), int(words[3]) - 1
            strand = "-" if int(words[1]) & REVERSE else "+"
            theirs = _span(words[2], lengths.get(words[2], UNKNOWN), position, position + span)
            yield theirs, _last_span(words[0], str(start), str(size), strand, str(length))


def _mummer_section(title: re.Match[str], rows: list[tuple[str, int, int, int]]) -> Iterator[Pair]:
    """Reverse matches come in the order of their strand, which shows how they are counted."""
    name, is_reverse, length = title[1], bool(title[2]), int(title[3] or UNKNOWN)
    rises = any(a[2] < b[2] for a, b in itertools.pairwise(rows))
    counts_backward = is_reverse and (rises or any(at < size for _, _, at, size in rows))
    if counts_backward and not length:
        raise InputError("reverse matches can be placed only if they were found with -c or -L")
    for reference, there, here, size in rows:
        end = length + 1 - here if counts_backward else here if is_reverse else here - 1 + size
        theirs = _span(reference, UNKNOWN, there - 1, there - 1 + size)
        yield theirs, _span(name, length, end - size, end, is_reverse)


def _mummer(lines: Iterable[str]) -> Iterator[Pair]:
    title, rows = None, list[tuple[str, int, int, int]]()
    for line in itertools.chain(lines, ["> end"]):
        if following := MUMMER_TITLE.match(line):
            yield from _mummer_section(title, rows) if title else ()
            title, rows = following, []
        elif len(words := line.split()) > 1:
            reference, there, here, size = ["reference", *words][-4:]
            rows.append((reference, int(there), int(here), int(size)))
        elif words and not rows:
            raise ValueError


def _decoded(source: Input) -> Iterator[str]:
    import pysam

    if not os.path.isfile(source.path):
        raise InputError("give BAM or CRAM as a file, or pipe it in as SAM")
    options = [PLACE_FIELDS.encode()] if source.head.startswith(b"CRAM") else []
    verbosity = pysam.set_verbosity(0)  # htslib would complain of a CRAM file without an index.
    try:
        with pysam.AlignmentFile(source.path, check_sq=False, format_options=options) as file:  # type: ignore[arg-type]
            yield from str(file.header).splitlines()
            yield from (record.to_string() for record in file)
    except OSError as error:
        raise InputError(f"the data is damaged ({error})") from None
    finally:
        pysam.set_verbosity(verbosity)


def read_pairs(path: PathLike) -> list[Pair]:
    """The reference's span and the query's, of each alignment."""
    with contextlib.closing(Input(path)) as source:
        is_binary, head, read = holds_records(source.head), source.head.lstrip(), itertools.count(1)
        is_sam = is_binary or (foreign_kind(head) or "").startswith("SAM")
        parse = _sam if is_sam else _mummer if head.startswith(b"> ") else _maf_or_table
        lines = zip(_decoded(source) if is_binary else source.lines(), read, strict=False)
        try:
            return list(parse(line for line, _ in lines))
        except InputError as error:
            raise InputError(
                f"{source.name}: {str(error).removeprefix(source.name + ': ')}"
            ) from None
        except (ValueError, LookupError):
            number = next(read) - 1
            kind = foreign_kind(head) if number == 1 else None
            looks = f"; it looks like {kind}" if kind else ""
            cause = f"this is not MAF or PAF, nor another format that gpuseeds writes{looks}"
            raise InputError(f"{source.name}: line {number}: {cause}") from None


def pairs_of(results: Iterable[Placed]) -> list[Pair]:
    """They do not give their sequences' lengths."""
    items = list(results) if isinstance(results, Iterable) else [results]
    for each in {type(each): each for each in items}.values():
        if not isinstance(each, Placed):
            wanted = "a file's path, or the results of align or find_mems"
            raise InputError(f"expected {wanted}, not {reprlib.repr(each)}")
    return [
        (
            Span(x.reference, UNKNOWN, x.reference_start, x.reference_end, False),
            Span(x.query, UNKNOWN, x.query_start, x.query_end, x.is_reverse),
        )
        for x in items
    ]
