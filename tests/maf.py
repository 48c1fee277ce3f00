"""Reads MAF, whoever wrote it."""

import itertools
import re
from typing import NamedTuple


class Row(NamedTuple):
    name: str
    start: int
    size: int
    strand: str
    length: int
    text: str

    def positions(self):
        """On the forward strand, by column."""
        counts = itertools.accumulate(letter != "-" for letter in self.text)
        along = (self.start + count - 1 for count in counts)
        return [at if self.strand == "+" else self.length - 1 - at for at in along]


class Block(NamedTuple):
    fields: dict
    reference: Row
    query: Row

    @property
    def spans(self):
        return self.reference[:4], self.query[:4]


def read_maf(text):
    def row(line):
        return Row(*(int(x) if i in (1, 2, 4) else x for i, x in enumerate(line.split()[1:])))

    return [
        Block(
            {key: float(x) for key, x in re.findall(r"(\w+)=(\S+)", title)}, row(top), row(bottom)
        )
        for title, top, bottom in re.findall(r"(?m)^a (.*)\n(s .*)\n(?:[pq] .*\n)*(s .*)", text)
    ]


def summed(text):
    return sum(block.fields["score"] for block in read_maf(text))


def placements(text):
    """The reference letter that each query letter is paired with."""
    return {
        (ours.name, here): (theirs.name, there)
        for _, theirs, ours in read_maf(text)
        for a, b, there, here in zip(
            theirs.text, ours.text, theirs.positions(), ours.positions(), strict=True
        )
        if "-" not in (a, b)
    }
