"""Made-up sequences with every kind of trouble, and their indexes."""

import random
from collections.abc import Iterable

from gpuseeds.comparing.queries import Preparation, Queries
from gpuseeds.index.model import IndexContents
from gpuseeds.index.opening import index_sequences
from gpuseeds.index.parameters import IndexParameters
from gpuseeds.sequences.alphabets import DNA, Alphabet
from gpuseeds.sequences.packed import pack_pieces
from gpuseeds.sequences.unpacked import join_pieces, pieces_from
from gpuseeds_kernels.sequences.text import BLOCK_LETTERS

BASES, AMINO_ACIDS = "ACGT", "ACDEFGHIKLMNPQRSTVWY"


class Dice(random.Random):
    def letters(self, count: int, alphabet: str = BASES) -> str:
        return "".join(self.choices(alphabet, k=count))

    def mutated(self, sequence: str, rate: float, gaps: float = 0, alphabet: str = BASES) -> str:
        """Each letter is drawn again at one rate, and is lost or gains neighbours at the other."""
        parts = []
        for letter in sequence:
            if self.random() < gaps:
                parts.append(self.letters(self.choice((0, 0, 0, 2, 3)), alphabet))
            else:
                parts.append(self.choice(alphabet) if self.random() < rate else letter)
        return "".join(parts)

    def part(self, sequence: str, length: int) -> str:
        start = self.randint(0, max(len(sequence) - length, 0))
        return sequence[start : start + length]


def reverse_complement(bases: str) -> str:
    return bases[::-1].translate(str.maketrans("ACGTacgt", "TGCAtgca"))


def awkward_sequences(dice: Dice, alphabet: str = BASES) -> dict[str, str]:
    """One of each kind of trouble, named for it."""
    unknown = "N" if alphabet == BASES else "X"
    unit, plain = dice.letters(300, alphabet), dice.letters(3 * BLOCK_LETTERS, alphabet)

    def family(copies: int, rate: float, spacers: str) -> str:
        members = (dice.mutated(unit, rate, rate / 8, alphabet) for _ in range(copies))
        return "".join(member + dice.letters(dice.randint(5, 60), spacers) for member in members)

    return {
        "plain": plain,
        "tiny": dice.letters(90, alphabet),
        "identical": family(12, 0, alphabet),
        "young": family(40, 0.01, alphabet + unknown),
        "old": family(8, 0.1, alphabet),
        "tandem": "".join(
            dice.letters(150, alphabet) + dice.letters(period, alphabet) * (400 // period)
            for period in (1, 2, 7, 40)
        ),
        "stutters": "".join(
            dice.letters(period, alphabet) * (40 // period) + dice.letters(40, alphabet)
            for period in range(3, 13)
        ),
        "holed": dice.mutated(dice.letters(1500, alphabet), 0.02, alphabet=unknown),
        "cased": "".join(dice.letters(60, alphabet) + unit[k : k + 40].lower() for k in range(12)),
    }


def index_of(sequences: dict[str, str], parameters: IndexParameters) -> IndexContents:
    pieces = list(pieces_from(sequences.items(), parameters.alphabet))
    packed = pack_pieces(pieces, parameters.alphabet, is_mirrored=parameters.bisulfite)
    return index_sequences(packed, parameters, 1)


def queries_of(sequences: Iterable[str], preparation: Preparation) -> Queries:
    named = ((f"query{number}", letters) for number, letters in enumerate(sequences))
    return preparation.apply(join_pieces(list(pieces_from(named, preparation.alphabet))))


def letters_of(alphabet: Alphabet) -> str:
    return BASES if alphabet is DNA else AMINO_ACIDS
