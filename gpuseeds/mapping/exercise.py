"""The built-in job that a GPU must get right before it maps reads."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuseeds.devices.base import Device
from gpuseeds.exercises.search import exercise_search
from gpuseeds.exercises.sequences import Dice, awkward_sequences, index_of, reverse_complement
from gpuseeds.index.parameters import PRESETS, IndexParameters
from gpuseeds.mapping.alts import NO_ALTS
from gpuseeds.mapping.mapper import Mapper
from gpuseeds.mapping.options import InsertSize, MapOptions
from gpuseeds.mapping.pooling import ReadPool
from gpuseeds.reading.batches import batch_of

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
    for name in ("tandem", "identical", "holed"):
        for start in range(0, 1000, 110):
            fragment = sequences[name][start:][:INSERT]
            yield "astride", fragment[:LENGTH], reverse_complement(fragment[-LENGTH:])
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


def _converted(template: Template) -> Template:
    name, first, second = template
    return name, first.replace("C", "T"), second and second.replace("G", "A")


def _around_alt(dice: Dice, alt: str, plain: str) -> Iterator[Template]:
    for start in range(0, len(alt) - INSERT, 170):
        fragment = alt[start:][:INSERT]
        yield "alt", fragment[:LENGTH], reverse_complement(fragment[-LENGTH:])
    for start in (2000, 3000):
        fragment, other = plain[start:][:INSERT], dice.part(plain, 45)
        ligated = other + fragment[45:][:LENGTH]
        yield "ligated", ligated, reverse_complement(fragment[-LENGTH:])
    yield "novel", alt[-LENGTH:] + plain[6000:6050] + alt[-3 * LENGTH :][:50], None


def _mapped(
    device: Device,
    sequences: dict[str, str],
    parameters: IndexParameters,
    options: MapOptions,
    templates: list[Template],
) -> list[object]:
    alts = (
        np.array([name == "alt" for name in sequences], np.uint8) if "alt" in sequences else NO_ALTS
    )
    mapper = Mapper(index_of(sequences, parameters), options, ReadPool([device], 1), alts)
    with mapper.pool.turn():
        return [found for _, found in mapper.map(batch_of(templates))]


def exercise_mapping(device: Device) -> list[object]:
    dice, results = Dice(2), exercise_search(device)
    sequences = awkward_sequences(dice)
    sequences["run"] = dice.letters(INSERT - 34) + "C" + "T" * 24 + "GCA" + dice.letters(INSERT)
    templates, options = (
        list(_templates(dice, sequences)),
        MapOptions(insert_size=InsertSize(INSERT, 20)),
    )
    results += _mapped(device, sequences, PRESETS["reads"], options, templates)
    narrow = replace(PRESETS["reads"], entry_bits=32)
    results += _mapped(device, sequences, narrow, options, templates[1::29])

    copied = sequences["plain"][:900] + sequences["young"][:400]
    sequences["alt"] = dice.mutated(copied, 0.02) + dice.letters(500)
    others = list(_around_alt(dice, sequences["alt"], sequences["plain"]))
    grouped = replace(PRESETS["reads"], patterns=("1111[AT CG]",), entry_bits=32)
    results += _mapped(device, sequences, grouped, replace(options, secondary=True), templates[::9])
    options = replace(options, bisulfite=True, five_prime_primary=True)
    converted = list(map(_converted, templates[3::13] + others))
    return results + _mapped(device, sequences, PRESETS["bisulfite"], options, converted)
