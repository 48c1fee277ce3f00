import pytest

from gpuseeds.index.masking import mark_repeats
from gpuseeds.sequences.alphabets import DNA, PROTEIN
from gpuseeds.sequences.unpacked import pieces_from
from tests.simulation import Random
from tests.tools import fasta, peer


@pytest.mark.parametrize(("alphabet", "options"), [(DNA, []), (PROTEIN, ["-p"])])
def test_the_same_letters_as_tantan(monkeypatch, alphabet, options):
    monkeypatch.setattr("gpuseeds.index.masking.SHARE", 5000)
    generator, letters = Random(0), alphabet.letters

    def stretch():
        repeat = generator.letters(generator.randint(1, 45), letters) * generator.randint(2, 12)
        return generator.letters(200, letters).lower() + generator.mutated(
            repeat, 0.15, 0.01, letters
        )

    sequences = {
        f"s{i}": "".join(stretch() for _ in range(count)) for i, count in enumerate([1, 70, 3])
    }
    [piece] = pieces_from(sequences.items(), alphabet)
    mark_repeats(piece, alphabet, "01", 2)
    theirs = peer("tantan", *options, stdin=fasta(sequences)).split(">")[1:]
    ours = piece.letters.tobytes().decode().split("\0")[:-1]
    assert ours == ["".join(each.split()[1:]) for each in theirs]
    assert 0.1 < sum(map(str.islower, ours[1])) / len(ours[1]) < 0.6
