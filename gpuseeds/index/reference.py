"""Reads the sequences that are to be indexed."""

from collections.abc import Iterable, Iterator

from gpuseeds.errors import InputError
from gpuseeds.formats.header import check_lengths
from gpuseeds.index.masking import mark_repeats
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.reading.sequences import SequenceReader
from gpuseeds.sequences.alphabets import Alphabet
from gpuseeds.sequences.packed import SequenceSet, pack_pieces
from gpuseeds.sequences.unpacked import Piece, read_pieces


def _checked_pieces(
    reader: SequenceReader, alphabet: Alphabet, earlier: dict[bytes, str]
) -> Iterator[Piece]:
    """`earlier` gains the file of each name."""
    if reader.is_fastq:
        raise InputError(
            f"{reader.name}: record 1: this looks like FASTQ, and a reference must be FASTA "
            "(are reads and reference swapped?)"
        )
    seen: dict[bytes, int] = {}
    for piece in read_pieces(reader, alphabet):
        for number, name in enumerate(piece.names, len(seen)):
            if name in earlier:
                raise reader.fault(number, name, f"{earlier[name]} has a sequence of the same name")
            if seen.setdefault(name, number) != number:
                raise reader.fault(number, name, f"sequence {seen[name] + 1} has the same name")
        yield piece
    if not seen:
        raise InputError(f"{reader.name}: there is no sequence in it")
    earlier.update(dict.fromkeys(seen, reader.name))


def read_reference(
    readers: Iterable[SequenceReader],
    parameters: IndexParameters,
    threads: int,
    is_for_sam: bool = False,
) -> SequenceSet:
    """The readers are closed in turn."""
    alphabet, pieces = parameters.alphabet, list[Piece]()
    names: dict[bytes, str] = {}
    for reader in readers:
        with reader:
            for piece in _checked_pieces(reader, alphabet, names):
                if is_for_sam or parameters.by_word:  # That is for `map`, which writes only SAM.
                    check_lengths(piece.names, piece.lengths)
                pieces.append(piece)
    for piece in pieces:
        mark_repeats(piece, alphabet, parameters.marking, threads)
    return pack_pieces(pieces, alphabet, threads, is_mirrored=parameters.bisulfite)
