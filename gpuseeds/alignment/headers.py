"""Opens the output of `align`, and writes its header."""

import contextlib
from collections.abc import Iterator

from gpuseeds.alignment.aligner import Aligner
from gpuseeds.errors import OptionError
from gpuseeds.files.inputs import PathLike
from gpuseeds.files.outputs import Output, open_text
from gpuseeds.formats.header import header_for
from gpuseeds.formats.sam import SamOptions, header_text
from gpuseeds.index.opening import fasta_of
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.version import __version__
from gpuseeds.writing.destination import Destination
from gpuseeds.writing.sinks import open_sam_text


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
) -> Iterator[Output]:
    _check_suits(aligner, kind)
    sequences = aligner.index.sequences
    if kind == "sam":
        sam = SamOptions(command_line=command_line)
        header = header_for(sequences.raw_names, sequences.lengths, sam).text
        longest, fasta = int(sequences.lengths.max()), fasta_of(aligner.index)
        opening = open_sam_text(Destination(path, sam, threads, longest, fasta))
    else:
        lines = [f"# {line}".rstrip() for line in _comments(aligner, command_line)]
        headers = {"maf": ["##maf version=1", *lines, ""], "tab": lines}
        header = "".join(f"{line}\n" for line in headers.get(kind[:3], [])).encode()
        opening = open_text(path)
    with opening as output:
        output.write(header)
        yield output
