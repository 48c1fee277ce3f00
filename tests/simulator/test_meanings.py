"""Each instruction at its limits, against the PTX manual's definition in Python's own integers."""

import itertools
import operator
import random
import re

import pytest

from simulator.ptx.meanings import MEANINGS
from tests.simulator.assembly import run

WIDTHS = 16, 32, 64
INTEGERS = [f"{kind}{bits}" for kind in "us" for bits in WIDTHS]
SIGNED, BITS = INTEGERS[3:], [f"b{bits}" for bits in WIDTHS]
COUNTS = [0, 1, 7, 15, 16, 17, 31, 32, 33, 63, 64, 65, 255, 256, 257, 1 << 31, (1 << 32) - 1]


def width(type):
    return 1 if type == "pred" else int(type[1:])


def as_type(word, type):
    word %= 1 << width(type)
    return word - (word >> width(type) - 1 << width(type)) if type[0] == "s" else word


def limits(type):
    if type == "count":
        return COUNTS
    half, generator = 1 << width(type) - 1, random.Random(type)
    edges = [0, 1, 2, 3, 7, half - 1, half, half + 1, -1, -2, -3, 1 << width(type) // 2]
    return [0, 1] if type == "pred" else edges + [generator.getrandbits(64) for _ in range(4)]


def quotient(a, b):
    return abs(a) // abs(b) * (-1 if (a < 0) != (b < 0) else 1)


def from_bits(bits):
    return sum(bit << i for i, bit in enumerate(bits))


def extracted(a, start, length, type):
    start, length, top = start & 255, length & 255, width(type) - 1
    sign = a >> min(start + length - 1, top) & 1 if type[0] == "s" and length else 0
    inside = [i < length and start + i <= top for i in range(top + 1)]
    return from_bits(a >> start + i & 1 if each else sign for i, each in enumerate(inside))


def inserted(a, b, start, length):
    field = range(start & 255, (start & 255) + (length & 255))
    return from_bits((a >> i - field.start if i in field else b >> i) & 1 for i in range(64))


def permuted(a, b, selectors):
    choices, result = (a | b << 32).to_bytes(8, "little"), []
    for selector in (selectors >> 4 * i & 15 for i in range(4)):
        byte = choices[selector % 8]
        result.append(byte if selector < 8 else 255 if byte > 127 else 0)
    return int.from_bytes(result, "little")


def cases():
    """The opcode, the types of its result and operands, and its definition."""
    for t in INTEGERS:
        binary = {"add": operator.add, "sub": operator.sub, "mul.lo": operator.mul, "min": min}
        binary |= {"max": max, "mul.hi": lambda a, b, t=t: a * b >> width(t)}
        binary |= {"div": quotient, "rem": lambda a, b: a - quotient(a, b) * b}
        yield from ((f"{name}.{t}", [t, t, t], define) for name, define in binary.items())
        yield f"mad.lo.{t}", [t] * 4, lambda a, b, c: a * b + c
        for name in ("eq", "ne", "lt", "le", "gt", "ge"):
            yield f"setp.{name}.{t}", ["pred", t, t], getattr(operator, name)
        if width(t) < 64:
            wide = f"{t[0]}{2 * width(t)}"
            yield f"mul.wide.{t}", [wide, t, t], operator.mul
            yield f"mad.wide.{t}", [wide, t, t, wide], lambda a, b, c: a * b + c
        if width(t) > 16:
            yield f"bfe.{t}", [t, t, "count", "count"], lambda *x, t=t: extracted(*x, t)
    for t in INTEGERS + BITS:
        yield f"mov.{t}", [t, t], int
        yield f"shr.{t}", [t, t, "count"], operator.rshift
        yield f"selp.{t}", [t, t, t, "pred"], lambda a, b, c: a if c else b
    for t in SIGNED:
        yield from ((f"{each.__name__}.{t}", [t, t], each) for each in (operator.neg, abs))
    for t in [*BITS, "pred"]:
        yield f"not.{t}", [t, t], operator.invert
        for define in (operator.and_, operator.or_, operator.xor):
            yield f"{define.__name__.strip('_')}.{t}", [t, t, t], define
    for t in BITS:
        yield f"shl.{t}", [t, t, "count"], lambda a, b: a << min(b, 200)
    for t in BITS[1:]:
        yield f"popc.{t}", ["u32", t], int.bit_count
        yield f"clz.{t}", ["u32", t], lambda a, t=t: width(t) - a.bit_length()
        yield f"bfi.{t}", [t, t, t, "count", "count"], inserted
    for to, source in itertools.product([*INTEGERS, "u8", "s8"], repeat=2):
        yield f"cvt.{to}.{source}", ["u64", source], lambda a, to=to: as_type(a, to)
    funnel = ["b32", "b32", "b32", "count"]
    yield "shf.l.wrap.b32", funnel, lambda a, b, n: b << n % 32 | a >> 32 - n % 32
    yield "shf.r.wrap.b32", funnel, lambda a, b, n: b << 32 - n % 32 | a >> n % 32
    yield "prmt.b32", ["b32"] * 4, permuted


CASES = {opcode: rest for opcode, *rest in cases()}


def computed(opcode, result, types, rows, threads):
    """Registers have garbage above their widths. Only so many threads of each warp compute."""
    loads = [f"ld.global.u64 %rd{i + 1}, [%rd0+{8 * i}];" for i in range(len(types))]
    operands = ", ".join(f"%rd{i + 1}" for i in range(len(types)))
    lines = f"""{" ".join(loads)}
        setp.lt.u32 %p1, %r90, {threads};
        @%p1 {opcode} %rd9, {operands};
        @%p1 st.global.u64 [%rd0], %rd9;"""
    groups = [rows[at : at + threads] for at in range(0, len(rows), threads)]
    words, _ = run(lines, [row for group in groups for row in (group * 32)[:32]])
    return [as_type(row[0], result) for i, row in enumerate(words) if i % 32 < threads][: len(rows)]


@pytest.mark.parametrize("name", sorted({opcode.split(".")[0] for opcode in CASES}))
def test_an_instruction_at_its_limits(name):
    generator = random.Random(0)
    for opcode in (each for each in CASES if each.split(".")[0] == name):
        (result, *kinds), define = CASES[opcode]
        types = [kind.replace("count", "u32") for kind in kinds]
        rows = [list(map(as_type, row, types)) for row in itertools.product(*map(limits, kinds))]
        rows = [row for row in rows if name not in ("div", "rem") or row[1]]
        rows = generator.sample(rows, min(len(rows), 600))
        expected = [as_type(define(*row), result) for row in rows]
        dirty = [
            [
                word ^ generator.getrandbits(64) << width(t)
                for word, t in zip(row, types, strict=True)
            ]
            for row in rows
        ]
        for threads in (32, 1):
            assert computed(opcode, result, types, dirty, threads) == expected, opcode


def test_every_meaning_has_a_case():
    names = {opcode.rpartition(".")[0] for opcode in CASES} | {"cvt", "pack", "saturate"}
    assert [
        each for each in MEANINGS if not any(re.fullmatch(each.opcodes, x) for x in names)
    ] == []


def test_halves_are_packed_and_unpacked():
    lines = """ld.global.u64 %rd1, [%rd0];
        mov.b64 {%r1, _}, %rd1; mov.b64 {_, %r2}, %rd1; mov.b32 {%rs1, %rs2}, %r1;
        mov.b32 %r3, {%rs2, %rs1}; mov.b64 %rd2, {%r2, %r3};
        st.global.u64 [%rd0], %rd2;"""
    assert run(lines, [[0x89ABCDEF_F1238567]] * 32)[0][0] == [0x8567F123_89ABCDEF]


@pytest.mark.parametrize("type", [*INTEGERS, "u8", "s8"])
def test_a_load_extends_and_a_store_cuts(type):
    lines = f"""ld.global.{type} %rd1, [%rd0]; st.global.u64 [%rd0+8], %rd1;
        add.s64 %rd2, %rd0, 24; st.global.{type} [%rd2+-8], 0;"""
    word = 0x8182838485868788
    expected = [word, as_type(word, type) % (1 << 64), word >> width(type) << width(type)]
    assert run(lines, [[word] * 3] * 32)[0] == [expected] * 32
