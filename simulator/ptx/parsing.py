"""Splits the text of a kernel into parameters and basic blocks."""

import re
from typing import NamedTuple

from simulator.errors import MisuseError

ENTRY = re.compile(r"\.entry\s+(\w+)\s*\((.*?)\)[^{]*\{(.*)\}", re.DOTALL)
PARAMETER = re.compile(r"\s*\.param\s+\.[usb]64\s+(\w+)\s*")
STATEMENT = re.compile(r"(?:@(!?)(\S+) )?(\S+) ?(.*)")
OPERAND = re.compile(r"\{[^}]*\}|[^,\s]+")
NO_EFFECT = (".reg ", ".pragma ")


class Statement(NamedTuple):
    text: str
    guard: str | None  # The predicate that it runs under.
    is_negated: bool
    opcode: str  # With its modifiers and types, like mul.lo.s64.
    operands: list[str]

    @property
    def ends_block(self) -> bool:
        return self.opcode in ("bra", "bra.uni", "ret")


class Kernel(NamedTuple):
    name: str
    parameters: list[str]
    blocks: list[list[Statement]]
    labels: dict[str, int]


def _statement(text: str) -> Statement:
    [(negation, guard, opcode, operands)] = STATEMENT.findall(text)
    return Statement(text, guard or None, bool(negation), opcode, OPERAND.findall(operands))


def _parameter(declaration: str) -> str:
    if not (found := PARAMETER.fullmatch(declaration)):
        raise MisuseError(f"a parameter is not a 64-bit integer: {declaration.strip()}")
    return found[1]


def parse(ptx: str) -> Kernel:
    [(name, parameters, body)] = ENTRY.findall(re.sub(r"//.*", "", ptx))
    kernel = Kernel(name, list(map(_parameter, parameters.split(","))), [[]], {})
    for part in re.sub(r"(?m)^\s*(\$?\w+):", r"\1:;", body).split(";"):
        text = " ".join(part.split()).lstrip("{} ")  # Braces around statements only scope names.
        if text.endswith(":"):
            if kernel.blocks[-1]:
                kernel.blocks.append([])
            kernel.labels[text[:-1]] = len(kernel.blocks) - 1
        elif text and not text.startswith(NO_EFFECT):
            kernel.blocks[-1].append(statement := _statement(text))
            if statement.ends_block:
                kernel.blocks.append([])
    return kernel
