"""Turns a kernel's statements into the records that `warps` runs, and refuses unknown ones."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuseeds_kernels.language.layout import dtype_of
from simulator.errors import MisuseError
from simulator.ptx import state
from simulator.ptx.flow import Latch, Successors, arrange
from simulator.ptx.meanings import MEANINGS
from simulator.ptx.parsing import Kernel, Statement, parse
from simulator.ptx.timing import weight_of

SPECIAL = {"0": state.ZERO, "%tid.x": state.THREAD_ID, "%ntid.x": state.BLOCK_SIZE}
SPECIAL |= {"%ctaid.x": state.BLOCK_ID, "_": state.DISCARD}
CONSTANT = re.compile(r"(-?(?:0|[1-9]\d*|0[xX][0-9a-fA-F]+))U?")
REGISTER = re.compile(r"%(p|rs|r|rd)\d+|%?(te?mp|lhs|rhs|amt)\w*")
ADDRESS = re.compile(r"\[(%?\w+)(?:\+(-?\d+))?\]")
ACCESS = re.compile(r"(ld|st)(?:\.global)?\.([usb](?:8|16|32|64))")
CONVERSION = re.compile(r"cvt\.([us](?:8|16|32|64))\.([us](?:8|16|32|64))")
SHUFFLES = {"shfl.sync.idx.b32": state.SHUFFLE, "shfl.sync.up.b32": state.SHUFFLE_UP}
EXIT = -1


class Type(NamedTuple):
    bits: int
    is_signed: bool = False

    @classmethod
    def named(cls, name: str) -> "Type":
        return cls(1) if name == "pred" else cls(int(name[1:]), name[0] == "s")

    def of_operand(self, kind: str) -> "Type":
        """By the letters that `meanings` describes."""
        bits = {"=": self.bits, "2": 2 * self.bits, "h": self.bits // 2, "u": 32, "p": 1}[kind]
        return Type(bits, self.is_signed and kind in "=2")


class Step(NamedTuple):
    """An instruction whose registers still have names."""

    operation: int
    target: str
    sources: list[tuple[str, Type]]
    type: Type
    weight: int
    offset: int = 0


@dataclass(frozen=True)
class Program:
    name: str
    parameter_count: int
    instructions: NDArray[np.void]
    blocks: NDArray[np.void]
    initial: NDArray[np.int64]  # By register: its value, if it is a constant.
    unset: NDArray[np.int64]
    statements: list[list[str]]  # By block.
    weights: NDArray[np.int64]  # By block.
    texts: dict[int, str]  # By `Outcome.culprit`.

    @property
    def sizes(self) -> NDArray[np.int64]:
        return np.array(list(map(len, self.statements)))


def _computing(opcode: str, target: str, *sources: str) -> Step:
    name, _, type_name = opcode.rpartition(".")
    for opcodes, types, kinds, number in MEANINGS:
        if re.fullmatch(opcodes, name) and re.fullmatch(types, type_name):
            type = Type.named(type_name)
            typed = list(zip(sources, map(type.of_operand, kinds), strict=True))
            weight = 0 if name in ("mov", "pack") else weight_of(opcode, type.bits)
            return Step(number, target, typed, type, weight)
    raise ValueError(opcode)


def _accessing(name: str, type: Type, operands: list[str]) -> Step:
    value, place = operands if name == "ld" else operands[::-1]
    [(base, offset)] = ADDRESS.findall(place)
    rest = type, weight_of(name, type.bits), int(offset or 0)
    if name == "ld":
        return Step(state.LOAD, value, [(base, Type(64))], *rest)
    return Step(state.STORE, "_", [(base, Type(64)), (value, type)], *rest)


def _together(opcode: str, operands: list[str]) -> Step | None:
    """An instruction through which threads work together. A shuffle's predicate is left unset."""
    word = Type(32)
    if opcode in ("atom.cas.b32", "atom.global.cas.b32"):
        target, place, expected, value = operands
        step = _accessing("st", word, [place, expected])
        return step._replace(
            operation=state.SWAP, target=target, sources=[*step.sources, (value, word)]
        )
    if opcode in SHUFFLES:
        target, value, source, limits, mask = operands
        sources = [(each, word) for each in (value, source, limits, mask)]
        return Step(SHUFFLES[opcode], target.partition("|")[0], sources, word, 1)
    if opcode == "vote.sync.ballot.b32":
        operation, [target, vote, mask] = state.BALLOT, operands
    elif opcode == "bar.warp.sync":
        operation, target, vote, [mask] = state.BARRIER, "_", "0", operands
    else:
        return None
    return Step(operation, target, [(vote, Type(1)), *[("0", word)] * 2, (mask, word)], word, 1)


def _halves(operand: str) -> list[str]:
    low, high = operand.strip("{}").split(",")
    return [low.strip(), high.strip()]


def _steps(opcode: str, operands: list[str]) -> list[Step]:
    """ValueError if it is not an instruction that we know."""
    if access := ACCESS.fullmatch(opcode):
        return [_accessing(access[1], Type.named(access[2]), operands)]
    if together := _together(opcode, operands):
        return [together]
    target, *sources = operands
    if opcode == "cvt.sat.s16.s32":
        return [_computing("saturate.s32", *operands)]
    if opcode.startswith("ld.param."):
        [parameter] = sources
        type_name = opcode.removeprefix("ld.param.")
        step = _computing(f"cvt.{type_name.replace('b', 'u')}", target, parameter.strip("[]"))
        return [step._replace(weight=0)]
    if conversion := CONVERSION.fullmatch(opcode):
        step, source = _computing(f"cvt.{conversion[1]}", *operands), Type.named(conversion[2])
        extends_sign = source.is_signed and step.type.bits > source.bits
        return [step._replace(sources=[(sources[0], source)], weight=extends_sign)]
    if opcode in ("cvta.global.u64", "cvta.to.global.u64"):  # Global addresses are generic ones.
        return [_computing("mov.u64", *operands)]
    if opcode in ("mov.b32", "mov.b64") and target.startswith("{"):
        bits, [low, high] = int(opcode[-2:]), _halves(target)
        upper = _computing(f"shr.b{bits}", high, *sources, str(bits // 2))
        return [_computing(opcode, low, *sources), upper._replace(weight=0)]
    if opcode in ("mov.b32", "mov.b64") and sources[0].startswith("{"):
        return [_computing(opcode.replace("mov", "pack"), target, *_halves(*sources))]
    return [_computing(opcode, *operands)]


def _successors(kernel: Kernel) -> Successors:
    """For each block: where threads go that pass its guard, and where the others go."""
    successors: Successors = {}
    for number, statements in enumerate(kernel.blocks):
        following = number + 1 if number + 1 < len(kernel.blocks) else EXIT
        successors[number] = [following, following]
        if statements and (last := statements[-1]).ends_block:
            taken = EXIT if last.opcode == "ret" else kernel.labels[last.operands[0]]
            successors[number] = [taken, following if last.guard else taken]
    return successors


class _Decoder:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.registers = kernel, dict(SPECIAL)
        self.registers |= {
            name: state.FIRST_PARAMETER + i for i, name in enumerate(kernel.parameters)
        }
        self.instructions: list[tuple[Any, ...]] = []
        self.texts: dict[int, str] = {}

    def register(self, name: str) -> int:
        if not (name in self.registers or REGISTER.fullmatch(name) or CONSTANT.fullmatch(name)):
            raise ValueError(name)
        return self.registers.setdefault(name, len(self.registers))

    def guard(self, statement: Statement | None) -> tuple[int, bool]:
        if statement is None or statement.guard is None:
            return state.ZERO, True
        return self.register(statement.guard), statement.is_negated

    def record(self, step: Step, guard: tuple[int, bool]) -> tuple[Any, ...]:
        sources = step.sources + [("0", Type(64))] * (4 - len(step.sources))
        operands = [(self.register(name), *type) for name, type in sources]
        target = self.register(step.target)
        return step.offset, step.operation, target, *operands, guard, 0, *step.type, step.weight

    def add(self, statement: Statement) -> None:
        try:
            for step in _steps(statement.opcode, statement.operands):
                self.texts[len(self.instructions)] = statement.text
                self.instructions.append(self.record(step, self.guard(statement)))
        except ValueError:
            raise MisuseError(
                f"{self.kernel.name}: unknown instruction: {statement.text}"
            ) from None

    def block(
        self, number: int, statements: list[Statement], leads_to: list[int]
    ) -> tuple[Any, ...]:
        jump = statements[-1] if statements and statements[-1].ends_block else None
        begin = len(self.instructions)
        for statement in statements[: len(statements) - bool(jump)]:
            self.add(statement)
        self.texts[~number] = statements[-1].text if statements else "the end of a loop"
        is_branch = bool(jump and jump.opcode != "ret")
        return begin, len(self.instructions), self.guard(jump), *leads_to, bool(jump), is_branch

    def initial_state(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        constants = [CONSTANT.fullmatch(name) for name in self.registers]
        values = [int(each[1], 0) % (1 << 64) if each else 0 for each in constants]
        unset = [state.EVERY_LANE * bool(REGISTER.fullmatch(name)) for name in self.registers]
        return np.array(values, np.uint64).view(np.int64), np.array(unset, np.int64)


def decode(ptx: str) -> Program:
    kernel = parse(ptx)
    successors, decoder = _successors(kernel), _Decoder(kernel)
    order = arrange(successors)
    places = {node: place for place, node in enumerate([*order, EXIT])}
    bodies = [[] if isinstance(node, Latch) else kernel.blocks[node] for node in order]
    rows = [
        decoder.block(place, body, [places[each] for each in successors[node]])
        for place, (node, body) in enumerate(zip(order, bodies, strict=True))
    ]
    blocks = np.array(rows, dtype_of(state.Block))
    instructions = np.array(decoder.instructions, dtype_of(state.Instruction))
    running = np.concatenate([[0], instructions["weight"].cumsum(dtype=np.int64)])
    return Program(
        kernel.name,
        len(kernel.parameters),
        instructions,
        blocks,
        *decoder.initial_state(),
        statements=[[statement.text for statement in body] for body in bodies],
        weights=running[blocks["end"]] - running[blocks["begin"]] + blocks["jump_weight"],
        texts=decoder.texts,
    )
