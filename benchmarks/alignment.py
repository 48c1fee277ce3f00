"""Local alignment beside LAST."""

import itertools
import math
import shutil
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.timing import GPUSEEDS, measure, print_table, side_by_side
from benchmarks.workloads import TITLES, Data, read_fasta, write_fasta
from gpuseeds.exercises.sequences import Dice


@dataclass(frozen=True)
class Workload:
    reference: str
    queries: str
    our_index: str
    last_index: str
    scores: str


WORKLOADS = {
    "plasmodium": Workload(
        "pf.fa",
        "pk5k.fa",
        "--preset genome --seed 1",
        "-m1",
        "-p at.mat -a15 -b3 -e200 -d120 -x90 -y90 -z90",
    ),
    "ecoli": Workload(
        "ecoli_k12.fa", "ecoli_536.fa", "--preset genome", "-uYASS", "-r1 -q1 -a7 -b1 -e40"
    ),
    "protein": Workload(
        "proteins.fa", "proteins.fa", "--preset protein", "-p", "-pBL62 -a11 -b1 -e100"
    ),
}


class Row(NamedTuple):
    name: str
    start: int
    end: int
    strand: str
    length: int


class Aligned(NamedTuple):
    score: int
    evalue: float
    reference: Row
    query: Row
    mismap: float


def _row(words: Sequence[str]) -> Row:
    return Row(words[0], int(words[1]), int(words[1]) + int(words[2]), words[3], int(words[4]))


def read_maf(path: Path) -> Iterator[Aligned]:
    with open(path) as lines:
        for line in lines:
            if line.startswith("a "):
                fields = dict(word.split("=") for word in line.split()[1:])
                rows = [_row(next(lines).split(maxsplit=6)[1:]) for _ in range(2)]
                yield Aligned(
                    int(fields["score"]),
                    float(fields.get("E", "nan")),
                    rows[0],
                    rows[1],
                    float(fields.get("mismap", 1)),
                )


def best_scores(alignments: Sequence[Aligned]) -> dict[str, int]:
    best: dict[str, int] = defaultdict(int)
    for each in alignments:
        best[each.query.name] = max(best[each.query.name], each.score)
    return best


def covered(alignments: Sequence[Aligned]) -> dict[str, np.ndarray]:
    """The letters of each query that are in an alignment."""
    letters: dict[str, np.ndarray] = {}
    for row in (each.query for each in alignments):
        mask = letters.setdefault(row.name, np.zeros(row.length, bool))
        (mask if row.strand == "+" else mask[::-1])[row.start : row.end] = True
    return letters


def _overlap(a: Row, b: Row) -> bool:
    return a.start < b.end and b.start < a.end


def agreement(ours: Sequence[Aligned], theirs: Sequence[Aligned]) -> list[str]:
    """In percent: queries with a best score no lower, letters covered, and alignments matched.

    Then the greatest ratio of E-values, over identical alignments with one above 1e-100.
    """
    our_best, our_letters, by_pair = best_scores(ours), covered(ours), defaultdict(list)
    best = [our_best[name] >= score for name, score in best_scores(theirs).items()]
    letters = [our_letters.get(name, mask & False)[mask] for name, mask in covered(theirs).items()]
    for each in ours:
        by_pair[each.reference.name, each.query.name, each.query.strand].append(each)
    matched, worst = [], 0.0
    for wanted in theirs:
        near = [
            each
            for each in by_pair[wanted.reference.name, wanted.query.name, wanted.query.strand]
            if _overlap(each.query, wanted.query) and _overlap(each.reference, wanted.reference)
        ]
        matched.append(any(each.score >= wanted.score for each in near))
        for each in near if wanted.evalue > 1e-100 else ():
            if each.score == wanted.score:
                worst = max(worst, abs(math.log(each.evalue / wanted.evalue)))
    shares = best, np.concatenate(letters), matched
    return [*(f"{100 * np.mean(each):.2f}" for each in shares), f"{math.exp(worst):.2f}"]


def index_commands(data: Data, name: str, threads: int) -> dict[str, str]:
    workload = WORKLOADS[name]
    reference = data[workload.reference].name
    for needed in (workload.queries, "at.mat"):
        data[needed]
    commands = {
        "gpuseeds": f"{GPUSEEDS} index -t {threads} {workload.our_index} {reference} -o {name}.gsi"
    }
    if shutil.which("lastdb"):
        commands["LAST"] = f"lastdb -P{threads} -R00 {workload.last_index} {name}.last {reference}"
    return commands


def _rows(data: Data, name: str, repeats: int, threads: int, device: str) -> Iterator[list[object]]:
    workload, indexing = WORKLOADS[name], index_commands(data, name, threads)
    outputs = {tool: data.folder / f"{name}.{tool}.maf" for tool in indexing}
    starts = {
        "gpuseeds": f"{GPUSEEDS} align -t {threads} --device {device} {workload.scores} {name}.gsi",
        "LAST": f"lastal -P{threads} -R00 {workload.scores} {name}.last",
    }
    aligning = {tool: f"{starts[tool]} {workload.queries} > {outputs[tool]}" for tool in indexing}
    measure(f"{indexing['gpuseeds']} && {starts['gpuseeds']} /dev/null", data.folder)  # Compiles.
    built = side_by_side(indexing, data.folder, repeats)
    costs = side_by_side(aligning, data.folder, repeats, outputs)
    found = {tool: list(read_maf(path)) for tool, path in outputs.items()}
    for tool, cost in costs.items():
        times = [
            text
            for each in (built, costs)
            for text in (
                f"{each[tool].seconds:.2f}",
                f"{each[tool].seconds / each['gpuseeds'].seconds:.1f}",
            )
        ]
        figures = agreement(found["gpuseeds"], found[tool]) if tool == "LAST" else [""] * 4
        yield [TITLES[name], tool, *times, round(cost.megabytes), len(found[tool]), *figures]


def compare(data: Data, names: Sequence[str], repeats: int, threads: int, device: str) -> None:
    header = ["Workload", "Aligner", "Index, s", "Ratio", "Align, s", "Ratio", "MB", "Alignments"]
    header += [
        "Best scores reached %",
        "Letters covered %",
        "Alignments matched %",
        "E-value factor",
    ]
    print_table(
        header, (row for name in names for row in _rows(data, name, repeats, threads, device))
    )


def _found(data: Data, arguments: str) -> tuple[str, list[Aligned]]:
    output = data.folder / "other.maf"
    cost = measure(f"{GPUSEEDS} align -t 2 --device cpu {arguments} > {output}", data.folder)
    return f"{cost.seconds:.1f} s, {cost.megabytes:,.0f} MB", list(read_maf(output))


def _self_comparison(data: Data) -> list[object]:
    index_commands(data, "plasmodium", 2)
    cost, found = _found(data, f"{data['pf.fa']} {data['pf.fa']} {WORKLOADS['plasmodium'].scores}")
    whole = sum(
        each.reference == each.query and each.query.end - each.query.start == each.query.length
        for each in found
    )
    return [
        "*P. falciparum* against itself, with the scores above",
        cost,
        f"{len(found):,}, with {whole} whole chromosomes",
    ]


def _reversed(data: Data, name: str, queries: str, options: str) -> list[object]:
    backwards = ((title, letters[::-1]) for title, letters in read_fasta(data[queries]).items())
    path = write_fasta(data.folder / "reversed.fa", backwards)
    cost, found = _found(data, f"{data[WORKLOADS[name].reference]} {path} {options}")
    return [f"{TITLES[name]}, reversed queries, `{options}`", cost, len(found)]


def report_guards(data: Data) -> None:
    """Cases that a naive aligner does not survive, or answers with false homology."""
    cases = (
        ("plasmodium", "pk5k.fa", "-p AT77 --mask simple"),
        ("ecoli", "ecoli_536.fa", "--mask simple"),
        ("protein", "protein_queries.fa", "--mask simple"),
    )
    rows = itertools.chain(
        (_reversed(data, *case) for case in cases), map(_self_comparison, [data])
    )
    print_table(["Case", "Cost, index included", "Alignments"], rows)


def _pairs_with_a_gap(count: int) -> Iterator[tuple[str, str]]:
    """In three of four, the gap is some units of a tandem repeat."""
    dice = Dice(1)
    for number in range(count):
        left, unit, right = (dice.letters(size) for size in (400, dice.randint(2, 70), 400))
        more = dice.randint(1, max(70 // len(unit), 1))
        shared = unit * dice.randint(2, 2 + 200 // len(unit)) * (number % 4 > 0)
        shorter, longer = (left + shared + unit * extra + right for extra in (0, more))
        yield dice.mutated(shorter, 0.01, 0), dice.mutated(longer, 0.01, 0)


def report_swaps(data: Data, count: int = 600) -> None:
    """How often the best score changes when query and reference change places."""
    for name, sequences in zip("ab", zip(*_pairs_with_a_gap(count), strict=True), strict=True):
        named = ((str(i), each.encode()) for i, each in enumerate(sequences))
        write_fasta(data.folder / f"swap.{name}.fa", named)
    scores = "-r6 -q30 -a50 -b1 -e130"
    commands = {
        "gpuseeds": f"{GPUSEEDS} align {scores} swap.{{0}}.fa swap.{{1}}.fa",
        "LAST": f"lastdb -R00 swap swap.{{0}}.fa && lastal {scores} swap swap.{{1}}.fa",
    }

    def best(command: str) -> dict[str, int]:
        measure(f"{command} > swap.maf", data.folder)
        found = read_maf(data.folder / "swap.maf")
        return best_scores([x for x in found if x.query.name == x.reference.name])

    def row(tool: str) -> list[object]:
        one, other = (best(commands[tool].format(*order)) for order in ("ab", "ba"))
        return [tool, sum(one[str(i)] != other[str(i)] for i in range(count))]

    print_table(["Aligner", f"Best scores that a swap changes, of {count}"], map(row, commands))


def report_designed_seeds(data: Data) -> None:
    """Train on the two Plasmodium genomes, design a seed, and align with it."""
    genomes, design = f"{data['pf.fa']} {data['pk.fa']}", "--weight 11 --span 18 --transitions 4"
    design += " --restarts 10"
    training = f"{GPUSEEDS} seeds train {genomes} --order 3 --transitions -o pf.json"
    designing = f"{GPUSEEDS} seeds design {design} --length 64 --model pf.json -o pf.seed"
    costs = [f"{measure(command, data.folder).seconds:.0f} s" for command in (training, designing)]
    designed, workload = (data.folder / "pf.seed").read_text().split()[0], WORKLOADS["plasmodium"]
    index_commands(data, "plasmodium", 2)

    def row(name: str, seed: str) -> list[object]:
        cost, found = _found(
            data, f"{workload.reference} {workload.queries} --seed {seed} {workload.scores}"
        )
        return [
            name,
            f"`{seed}`",
            cost,
            len(found),
            len(best_scores(found)),
            sum(int(each.sum()) for each in covered(found).values()),
        ]

    seeds = {
        "contiguous": "1",
        "default": "1T1001100101",
        "designed ({} to train, {} to design)".format(*costs): designed,
    }
    print_table(
        ["Seed", "Pattern", "Cost, index included", "Alignments", "Queries", "Query letters"],
        itertools.starmap(row, seeds.items()),
    )
