"""Opens the output of `align`, and writes its header."""

import contextlib
from collections.abc import Iterator

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.comparing.course import Writer
from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import open_text
from gpuseeds.formats.header import header_for
from gpuseeds.formats.sam import SamOptions, header_text
from gpuseeds.index.opening import fasta_of
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.version import __version__
from gpuseeds.writing.alignment_file import open_alignment_file
from gpuseeds.writing.destination import Destination


def _comments(aligner: Aligner, command_line: str | None) -> list[str]:
    """With the names that LAST's tools look for."""
    scores, sequences, options = aligner.scores, aligner.index.sequences, aligner.options
    scheme, gumbel, letters = scores.scheme, scores.significance.gumbel, sequences.alphabet.letters
    drops = scheme.drop, scheme.gapless_drop, scores.final_drop
    values = *scheme.deletion, *scheme.insertion, scheme.min_score, scheme.gapless_score, *drops
    others = {"S": options.matrix_strand, "Q": int(options.uses_qualities), "F": options.frameshift}
    rows = zip([" ", *letters], [list(letters), *scores.matrix.scores.tolist()], strict=True)
    return [
        f"gpuseeds {__version__}",
        *([header_text(command_line)] if command_line else []),
        " ".join(f"{name}={value}" for name, value in zip("abABedxyz", values, strict=True)),
        " ".join([f"t={scores.temperature:g}", *(f"{x}={y}" for x, y in others.items() if y)]),
        f"Reference sequences={len(sequences)} normal letters={sequences.letter_count}",
        f"lambda={gumbel.scale:g} K={gumbel.k:g}",
        "",
        *(letter + "".join(f" {score:>4}" for score in row) for letter, row in rows),
        "",
        *[f"m={options.max_mismap or 1:g} s={options.split_score or scheme.min_score}"]
        * options.is_split,
    ]


def _check_suits(aligner: Aligner, kind: str) -> None:
    if kind == "sam" and aligner.index.sequences.alphabet is not DNA:
        raise OptionError("SAM cannot hold protein alignments")
    if kind == "paf" and aligner.options.frameshift is not None:
        raise OptionError("PAF cannot hold translated alignments")
    if kind == "maf+" and not aligner.options.is_split:
        raise OptionError("the format maf+ is for split alignments")


@contextlib.contextmanager
def opened(
    aligner: Aligner, kind: str, path: PathLike, command_line: str | None, threads: int
) -> Iterator[Writer]:
    _check_suits(aligner, kind)
    if kind == "sam":
        sam, sequences = SamOptions(command_line=command_line), aligner.index.sequences
        header = header_for(sequences.raw_names, sequences.lengths, sam)
        destination = Destination(path, sam, threads, fasta_of(aligner.index))
        with open_alignment_file(destination, header) as file:
            yield file
        return
    lines = [f"# {line}".rstrip() for line in _comments(aligner, command_line)]
    headers = {"maf": ["##maf version=1", *lines, ""], "tab": lines}
    with open_text(path) as output:
        output.write("".join(f"{line}\n" for line in headers.get(kind[:3], [])).encode())
        yield output
