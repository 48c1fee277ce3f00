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
    yield "short", "", sequences["plain"][:12]


def exercise_mapping(device: Device) -> list[object]:
    dice, results = Dice(2), exercise_search(device)
    sequences = awkward_sequences(dice)
    templates = list(_templates(dice, sequences))
    usual, grouped = (
        PRESETS["reads"],
        replace(PRESETS["reads"], patterns=("1111[AT CG]",), entry_bits=32),
    )
    options = MapOptions(secondary=True, insert_size=InsertSize(INSERT, 20))
    for parameters, chosen in ((usual, templates), (grouped, templates[::7])):
        mapper, batch = Mapper(index_of(sequences, parameters), options, [device]), batch_of(chosen)
        results += (found for _, found in mapper.map(device, batch))
        results.append(mapper.measure_inserts(batch))
    return results
