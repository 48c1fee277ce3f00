"""Reads nf-core's sample sheet as spreadsheets and people save it, and checks it whole."""

import csv
import io
import logging
import os
import re
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from gpuseeds.errors import InputError, OptionError
from gpuseeds.files.inputs import PathLike, display_name, read_bytes
from gpuseeds.formats.sam import CONTROL

log = logging.getLogger(__name__)

LONGEST_SHEET, LONGEST_NAME = 64 << 20, 200
COLUMNS = ("sample", "fastq1", "fastq2")
GROUP_COLUMNS = {"library": "LB", "platformunit": "PU", "platform": "PL"}
PLATFORMS = (
    "CAPILLARY DNBSEQ ELEMENT HELICOS ILLUMINA IONTORRENT LS454 ONT PACBIO SINGULAR SOLID ULTIMA"
)
DELIMITERS = ",\t;|"
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "cp936", "cp949", "cp850", "mac_roman")
"""Tried in this order, until the files that a sheet names exist."""
UNSAFE = re.compile(r'^[.-]|[/\\:*?"<>|]|##')
"""On any common file system, and for htslib, which gives ## a meaning."""
REPLICATE = re.compile(r"(bio(logical)?)?rep(licate)?(id|no|number)?")
OF_LANES = re.compile(r"lane|run|flowcell|lib|tech|barcode|index|file|fastq|md5|date|note|comment")
"""In the heading of a column in which the lanes of one sample may well differ."""
READS_FILE = re.compile(r"\.f(ast)?[aq](\.\w+)?$", re.IGNORECASE)


class SheetError(InputError):
    """Has a line for each problem."""


class Row(NamedTuple):
    number: int
    sample: str
    files: tuple[str, str]
    replicate: str
    group: dict[str, str]  # By tag: the fields of its read group.
    traits: dict[str, str]  # By heading: the other cells that describe the sample.
    # Where a file would be left out:
    unnamed: list[str]  # Cells under no heading.
    ignored: list[str]  # Those under other headings, if there is none for mates.
    enclosed: list[str]  # What would be cells of later rows, but for a quote.


@dataclass(frozen=True)
class Sample:
    name: str
    lanes: tuple[tuple[str, ...], ...]  # Each has one file or two.
    groups: tuple[dict[str, str], ...]  # By lane: what the sheet says of its read group.


def _trimmed(cell: str) -> str:
    return re.sub(r"^[\s\ufeff\u200b]+|[\s\ufeff\u200b]+$", "", cell)


def _column_name(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell.casefold())


def _table(name: str, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        return [(number, list(map(_trimmed, cells))) for number, cells in enumerate(reader, 1)]
    except csv.Error as error:
        raise SheetError(f"{name}: row {reader.line_num}: {error}") from None


def _rows(name: str, text: str) -> list[Row]:
    """Those after the first that names the columns."""
    for delimiter in DELIMITERS:
        table = _table(name, text, delimiter)
        for i, (number, cells) in enumerate(table):
            header = list(map(_column_name, cells))
            if COLUMNS[0] in header and COLUMNS[1] in header:
                if any(header.count(column) > 1 for column in (*COLUMNS, *GROUP_COLUMNS)):
                    raise SheetError(f"{name}: row {number}: a column is named twice")
                data = (each for each in table[i + 1 :] if _is_data(header, each[1]))
                return [_row(header, delimiter, *each) for each in data]
    raise SheetError(
        f"{name}: no row names the columns sample and fastq_1; the sheet must be CSV or TSV"
    )


def _is_data(header: list[str], cells: list[str]) -> bool:
    is_comment = not any(cells[1:]) and "".join(cells).startswith("#")
    return any(cells) and not is_comment and list(map(_column_name, cells)) != header


def _row(header: list[str], delimiter: str, number: int, cells: list[str]) -> Row:
    named = dict(zip(header, cells, strict=False))
    sample, first, second = (named.get(column, "") for column in COLUMNS)
    unnamed = [cell for i, cell in enumerate(cells) if not "".join(header[i : i + 1])]
    others = [cell for column, cell in named.items() if column and cell not in (sample, first)]
    lines = [line for cell in cells for line in cell.split("\n")[1:] if delimiter in line]
    replicate = next((named[column] for column in named if REPLICATE.fullmatch(column)), "")
    traits = {
        column: cell
        for column, cell in named.items()
        if column
        and cell
        and column not in (*COLUMNS, *GROUP_COLUMNS)
        and not OF_LANES.search(column)
    }
    group = {
        tag: unicodedata.normalize("NFC", cell)
        for column, tag in GROUP_COLUMNS.items()
        if (cell := named.get(column))
    }
    if platform := group.pop("PL", ""):  # Anything else is taken for the machine's model.
        group |= (
            {"PL": platform.upper()} if platform.upper() in PLATFORMS.split() else {"PM": platform}
        )
    return Row(
        number,
        unicodedata.normalize("NFC", sample),
        (first, second),
        unicodedata.normalize("NFC", replicate),
        group,
        traits,
        unnamed,
        [] if COLUMNS[2] in header else others,
        [_trimmed(cell) for line in lines for cell in line.split(delimiter)],
    )


def _resolved(folder: str, cell: str) -> str:
    """Backslashes and the form of accents are as the sheet's author's system had them."""
    spellings = (
        cell,
        cell.replace("\\", "/"),
        *(unicodedata.normalize(form, cell) for form in ("NFC", "NFD")),
    )
    paths = [os.path.join(folder, os.path.expanduser(each)) for each in spellings]
    return next(filter(os.path.exists, paths), paths[0])


def _decodings(name: str, data: bytes, encoding: str | None) -> Iterator[tuple[str, str]]:
    for each in [encoding] if encoding else ["utf-8", *CODE_PAGES]:
        try:
            yield each, data.decode(each)
        except LookupError:
            raise OptionError(f"there is no encoding {each!r}") from None
        except UnicodeDecodeError as error:
            if encoding:
                raise SheetError(f"{name}: it is not {encoding} at byte {error.start}") from None
        else:
            if each == "utf-8":
                return


def _decoded_rows(path: PathLike, folder: str, encoding: str | None) -> list[Row]:
    name, data = display_name(path), read_bytes(path, LONGEST_SHEET)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise SheetError(f"{name}: this is a workbook; save it as CSV")

    def missing(reading: tuple[str, list[Row]]) -> int:
        cells = [cell for row in reading[1] for cell in row.files if not cell.isascii()]
        return sum(not os.path.exists(_resolved(folder, cell)) for cell in cells)

    readings = ((each, _rows(name, text)) for each, text in _decodings(name, data, encoding))
    chosen, rows = min(readings, key=missing)
    names = (name for row in rows for name in (row.sample, *row.group.values()))
    if chosen != (encoding or "utf-8") and not all(map(str.isascii, names)):
        log.warning(
            "%s is not UTF-8; taking its names as %s (--sheet-encoding overrides)", name, chosen
        )
    return rows


def _name_problems(row: Row, spellings: dict[str, str]) -> Iterator[str]:
    name = row.sample
    if not name:
        yield "there is no sample name"
    elif UNSAFE.search(name) or not name.isprintable() or len(name.encode()) > LONGEST_NAME:
        yield f"the sample name {name[:80]!r} is no safe file name"
    elif os.fsdecode(name.encode(sys.getfilesystemencoding(), "replace")) != name:
        yield f"the sample name {name!a} cannot be a file name in this locale; use a UTF-8 one"
    elif spellings.setdefault(name.casefold(), name) != name:
        yield f"the samples {name!r} and {spellings[name.casefold()]!r} differ only in case"


def _file_problems(row: Row, folder: str, used: dict[object, int]) -> Iterator[str]:
    if not row.files[0]:
        yield "there is no fastq_1"
    for cell in filter(None, row.files):
        path = _resolved(folder, cell)
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            fault = "cannot be read" if os.path.exists(path) else "is missing"
            yield f"{display_name(cell)} {fault}"
        elif (identity := os.stat(path)[1:3]) in used:
            yield f"{display_name(cell)} is used twice: also in row {used[identity]}"
        else:
            used[identity] = row.number


def _omissions(row: Row, folder: str) -> Iterator[str]:
    def exists(cell: str) -> bool:
        return os.path.isfile(_resolved(folder, cell))

    if any(map(READS_FILE.search, row.unnamed)):
        yield "a file stands in a column that has no name"
    if any(READS_FILE.search(cell) and exists(cell) for cell in row.ignored):
        yield "a file stands in a column that is not read; call it fastq_2, or add an empty fastq_2"
    if any(READS_FILE.search(cell) or exists(cell) for cell in row.enclosed):
        yield "a quote is not closed, and hides the rows after it"


def _by_replicate(rows: list[Row]) -> list[Row]:
    """The replicates of a sample are samples of their own, with the names that nf-core gives."""
    replicates = defaultdict(set)
    for row in rows:
        replicates[row.sample].add(row.replicate)
    return [
        row._replace(sample=f"{row.sample}_REP{row.replicate}")
        if row.sample and len(replicates[row.sample]) > 1
        else row
        for row in rows
    ]


def _replicate_problems(given: Row, name: str, origins: dict[str, str]) -> Iterator[str]:
    if name != given.sample and not given.replicate:
        yield f"there is no replicate, though other rows of {given.sample!r} have one"
    if (other := origins.setdefault(name, given.sample)) != given.sample:
        yield f"the samples {given.sample!r} and {other!r} would both be written as {name!r}"


def _warn_of_unlike_lanes(sheet: str, rows: list[Row]) -> None:
    cells = defaultdict(set)
    for row in rows:
        for column, cell in row.traits.items():
            cells[column, row.sample].add(cell)
    unlike = {column: sample for (column, sample), each in cells.items() if len(each) > 1}
    for column, sample in unlike.items():
        log.warning(
            "%s: rows of %r differ in the column %r, but are merged as lanes of one sample; "
            "give them different names to keep them apart",
            *(sheet, sample, column),
        )


def _warn_of_like_names(sheet: str, rows: list[Row]) -> None:
    """Full-width letters, a stray full stop, or a replicate that is 1 in one row and 1.0 in another
    would part a sample's lanes."""
    seen: dict[str, str] = {}
    for name in dict.fromkeys(row.sample for row in rows):
        look = re.sub(r"\.0*(?=$|_rep)", "", unicodedata.normalize("NFKC", name).casefold())
        if (other := seen.setdefault(look, name)) != name:
            log.warning("%s: %r and %r look alike, but are two samples", sheet, other, name)


def read_sheet(path: PathLike, encoding: str | None = None) -> list[Sample]:
    """The samples in the order of their first rows, with absolute paths."""
    folder = os.path.dirname(os.path.abspath(path)) if os.path.isfile(path) else os.getcwd()
    rows = _by_replicate(given := _decoded_rows(path, folder, encoding))
    spellings: dict[str, str] = {}
    origins: dict[str, str] = {}
    used: dict[object, int] = {}
    problems = [
        f"{display_name(path)}: row {row.number}: {problem}"
        for row, as_given in zip(rows, given, strict=True)
        for problem in chain(
            _replicate_problems(as_given, row.sample, origins),
            _name_problems(row, spellings),
            (
                f"its {tag} holds a tab, a line break or another control character"
                for tag in row.group
                if CONTROL.search(row.group[tag])
            ),
            _file_problems(row, folder, used),
            _omissions(row, folder),
        )
    ]
    if problems or not rows:
        raise SheetError("\n".join(problems) or f"{display_name(path)}: it lists no sample")
    _warn_of_unlike_lanes(display_name(path), rows)
    _warn_of_like_names(display_name(path), rows)
    lanes: dict[str, list[Row]] = {}
    for row in rows:
        lanes.setdefault(row.sample, []).append(row)
    return [
        Sample(
            name,
            tuple(tuple(_resolved(folder, cell) for cell in row.files if cell) for row in own),
            tuple(row.group for row in own),
        )
        for name, own in lanes.items()
    ]
