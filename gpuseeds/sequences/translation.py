"""DNA as the proteins that it could code for."""

import itertools
from functools import cache

import numpy as np

from gpuseeds.arrays import Bytes
from gpuseeds.devices.host import call
from gpuseeds.errors import OptionError
from gpuseeds.sequences.alphabets import DNA
from gpuseeds.sequences.unpacked import Piece
from gpuseeds_kernels.sequences.codons import KINDS, interleave_frames, translate_frames


@cache
def genetic_code(number: int) -> Bytes:
    """By NCBI's number for it. A codon with an unknown base is X."""
    from Bio.Data import CodonTable

    if not (table := CodonTable.unambiguous_dna_by_id.get(number)):
        raise OptionError(f"NCBI has no genetic code {number}")
    letters = dict.fromkeys(table.stop_codons, "*") | table.forward_table
    codons = map("".join, itertools.product(DNA.letters + "N", repeat=3))
    return np.frombuffer("".join(letters.get(codon, "X") for codon in codons).encode(), np.uint8)


def frames_of(piece: Piece, code: int) -> Piece:
    """Three for each sequence."""
    lengths = np.maximum(piece.lengths[:, None] - np.arange(3), 0).ravel() // 3
    letters, kinds = np.empty(lengths.sum() + len(lengths), np.uint8), DNA.codes.clip(max=KINDS - 1)
    call(translate_frames, piece.letters, piece.starts, kinds, genetic_code(code), letters)
    return Piece([name for name in piece.names for _ in range(3)], lengths, letters)


def codons_of(piece: Piece, frames: Piece) -> Piece:
    """With the amino acid that starts at each base."""
    letters = np.empty_like(piece.letters)
    call(interleave_frames, frames.letters, piece.starts, letters)
    return Piece(piece.names, piece.lengths, letters)
