"""The built-in job that a GPU must get right before it maps reads."""

from collections.abc import Iterator
from dataclasses import replace

from gpuseeds.devices.base import Device
from gpuseeds.exercises.search import exercise_search
from gpuseeds.exercises.sequences import Dice, awkward_sequences, index_of, reverse_complement
from gpuseeds.formats.reads import batch_of
from gpuseeds.index.parameters import PRESETS
from gpuseeds.mapping.mapper import Mapper
from gpuseeds.mapping.options import InsertSize, MapOptions

LENGTH, INSERT = 100, 240
Template = tuple[str, str, str | None]


def _fragments(dice: Dice, sequences: dict[str, str]) -> Iterator[str]:
    for sequence in map(str.upper, sequences.values()):
        yield dice.letters(20) + sequence[: INSERT - 20]
        yield sequence[20 - INSERT :] + dice.letters(20)
        for rate in (0, 0.01, 0.03, 0.06, 0.1, 0.2):
            yield dice.mutated(dice.part(sequence, INSERT), rate, rate / 5)
        for size in (30, 70, 5 * INSERT):
            yield dice.part(sequence, size)
        yield dice.mutated(dice.part(sequence, INSERT), 0.03, alphabet="N")
        yield "".join(dice.part(each.upper(), 50) for each in (sequence, *sequences.values()))
        yield dice.part(sequence, LENGTH) + dice.letters(INSERT - LENGTH)


def _oddities(dice: Dice, sequences: dict[str, str]) -> Iterator[Template]:
    plain, young, old = sequences["plain"], sequences["young"], sequences["old"]
    for kept in (12, 14, 20):
        mate = reverse_complement(dice.letters(96 - kept) + plain[INSERT - kept : INSERT])
        yield "stub", plain[:LENGTH], mate
    yield "short", "", plain[:12]
    yield "run", sequences["tandem"][200:300], reverse_complement(sequences["tandem"][250:350])
    for start in range(0, 240, 30):
        flank, base = young[start:][:68], sequences["tandem"][200]
        yield "tailed", flank[:34] + base * 32 + flank[34:], None
    for size in range(19, 30, 2):
        mate = reverse_complement(dice.letters(70, "AG") + "T" * size + "GCA")
        yield "trimmed", sequences["run"][:LENGTH], mate
    for start in range(0, 4000, 800):
        guide = plain[start : start + 22]
        yield "guide", guide[:11] + reverse_complement(guide[11]) + guide[12:], None
        yield "replaced", plain[start:][:45] + dice.letters(50) + plain[start + 95 :][:55], None
        yield "chimera", plain[start:][:90] + young[start:][:60], None
        yield "orphan", dice.mutated(old[start // 4 :][:LENGTH], 0.1), plain[start:][:LENGTH]
        insert, adapter = dice.letters(40), dice.letters(60)
        yield "foreign", insert + adapter, reverse_complement(insert) + adapter


def _templates(dice: Dice, sequences: dict[str, str]) -> Iterator[Template]:
    adapter = dice.letters(LENGTH)
    for number, fragment in enumerate(_fragments(dice, sequences)):
        ends = [(each + adapter)[:LENGTH] for each in (fragment, reverse_complement(fragment))]
        dice.shuffle(ends)
        yield f"pair{number}", ends[0], ends[1]
        if number % 3 == 0:
            yield f"single{number}", fragment[: 3 * LENGTH], None
    for number in range(4):
        copy = sequences["young"][360 * number :][:INSERT]
        yield f"family{number}", copy[:LENGTH], reverse_complement(copy[-LENGTH:])
    yield from _oddities(dice, sequences)


def exercise_mapping(device: Device) -> list[object]:
    dice, results = Dice(2), exercise_search(device)
    sequences = awkward_sequences(dice)
    sequences["run"] = dice.letters(INSERT - 34) + "C" + "T" * 24 + "GCA" + dice.letters(INSERT)
    templates = list(_templates(dice, sequences))
    usual, grouped = (
        PRESETS["reads"],
        replace(PRESETS["reads"], patterns=("1111[AT CG]",), entry_bits=32),
    )
    options = MapOptions(secondary=True, insert_size=InsertSize(INSERT, 20))
    for parameters, chosen in ((usual, templates), (grouped, templates[::7])):
        mapper, batch = Mapper(index_of(sequences, parameters), options, [device]), batch_of(chosen)
        results += (found for _, found in mapper.map(device, batch))
    return results
