"""Flattens a kernel's arguments into words, checking them against its annotations."""

from collections.abc import Callable, Sequence
from typing import Any, cast

from gpuseeds.arrays import (
    Dtype,
)
from gpuseeds.devices.compilation import Entry
from gpuseeds_kernels.language.layout import Group, Layout, parameters_of


class Flattener:
    """Named tuples never change, and most are passed again and again, so the last of each kind is
    remembered. That also keeps its arrays alive, until `forget`."""

    def __init__(self, address_of: Callable[[Any, Dtype], int]) -> None:
        self._address_of = address_of
        self._recent: dict[int, tuple[object, list[int]]] = {}

    def flatten(self, entry: Entry, arguments: Sequence[object]) -> list[int]:
        return self._words(parameters_of(entry), arguments)

    def forget(self) -> None:
        self._recent.clear()

    def _words(self, layouts: Sequence[Layout], values: Sequence[Any]) -> list[int]:
        words: list[int] = []
        for layout, value in zip(layouts, values, strict=True):
            if layout is None:
                words.append(value)
            elif isinstance(layout, Group):
                words += self._group(layout, value)
            else:
                words += self._address_of(value, layout), len(value)
        return words

    def _group(self, layout: Group, value: object) -> list[int]:
        recent = self._recent.get(id(layout))
        if recent is None or recent[0] is not value:
            if not isinstance(value, layout.kind):
                raise TypeError(f"expected {layout.kind.__name__}, not {type(value).__name__}")
            recent = self._recent[id(layout)] = value, self._words(layout.fields, cast(Any, value))
        return recent[1]
