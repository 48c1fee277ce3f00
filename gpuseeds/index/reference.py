"""Reads the sequences that are to be indexed."""

from gpuseeds.errors import InputError
from gpuseeds.formats.header import check_lengths
from gpuseeds.formats.sequences import SequenceReader
from gpuseeds.index.masking import mask_simple_repeats
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.sequences.packed import SequenceSet, pack_pieces
from gpuseeds.sequences.unpacked import read_pieces


def read_reference(
    reader: SequenceReader, parameters: IndexParameters, threads: int
) -> SequenceSet:
    alphabet, mask = parameters.alphabet, parameters.mask
    if reader.is_fastq:
        raise InputError(
            f"{reader.name}: record 1: this looks like FASTQ, and a reference must be FASTA "
            "(are reads and reference swapped?)"
        )
    pieces = []
    for piece in read_pieces(reader, alphabet):
        if parameters.by_word:  # Such an index is for `map` alone, which writes only SAM.
            check_lengths(piece.names, piece.lengths)
        pieces.append(piece)
    for piece in pieces if mask == "simple" else ():
        mask_simple_repeats(piece, alphabet, threads)
    sequences = pack_pieces(pieces, alphabet, threads, is_mirrored=parameters.bisulfite)
    if not len(sequences):
        raise InputError(f"{reader.name}: there is no sequence in it")
    seen: dict[bytes, int] = {}
    for number, name in enumerate(sequences.raw_names):
        if seen.setdefault(name, number) != number:
            raise reader.fault(number, name, f"sequence {seen[name] + 1} has the same name")
    return sequences
