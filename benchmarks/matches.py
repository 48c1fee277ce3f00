"""Maximal exact matches beside mummer and E-MEM, index building included."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import GPUSEEDS, measure, print_table, side_by_side
from benchmarks.workloads import TITLES, Data, read_fasta

WORKLOADS = {"ecoli": (20, "ecoli_k12.fa", "ecoli_536.fa"), "plasmodium": (100, "pf.fa", "pk.fa")}
MODES = ("-maxmatch", "-mumreference", "-mum")


def read_matches(path: Path) -> set[tuple[str, ...]]:
    matches, title = set(), ()
    for words in filter(None, map(str.split, path.read_text().splitlines())):
        if words[0] == ">":
            title = (words[1], "Reverse" in words)
        else:
            matches.add((*title, *words))
    return matches


def _rows(data: Data, name: str, mode: str, repeats: int, threads: int) -> Iterator[list[object]]:
    length, *files = WORKLOADS[name]
    arguments = f"-n -b -c -F -l {length} " + " ".join(data[each].name for each in files)
    tools = {"gpuseeds": f"{GPUSEEDS} mems -t {threads} --device cpu {mode}"}
    if shutil.which("e-mem") and mode == "-maxmatch":
        tools["e-mem"] = f"e-mem -t {threads}"
    outputs = {tool: data.folder / f"{name}.{tool}.mems" for tool in (*tools, "mummer")}
    commands = {tool: f"{start} {arguments} > {outputs[tool]}" for tool, start in tools.items()}
    measure(commands["gpuseeds"], data.folder)  # Compiles.
    costs = side_by_side(commands, data.folder, repeats)
    if shutil.which("mummer"):  # Once is enough at its speed.
        costs["mummer"] = measure(f"mummer {mode} {arguments} > {outputs['mummer']}", data.folder)
    ours = read_matches(outputs["gpuseeds"])
    for tool, cost in costs.items():
        found, ratio = read_matches(outputs[tool]), cost.seconds / costs["gpuseeds"].seconds
        figures = f"{cost.seconds:.2f}", f"{ratio:.1f}", round(cost.megabytes), len(found)
        yield [TITLES[name], mode, tool, *figures, len(found ^ ours)]


def compare(data: Data, modes: tuple[str, ...], repeats: int, threads: int) -> None:
    header = ["Workload", "Mode", "Tool", "Seconds", "Ratio", "MB", "Matches", "Differences"]
    runs = ((name, mode) for name in WORKLOADS for mode in modes)
    print_table(header, (row for run in runs for row in _rows(data, *run, repeats, threads)))
    print_table(["Against itself", "Bases", "Matches", "Seconds"], _self_rows(data, threads))


def _self_rows(data: Data, threads: int) -> Iterator[list[object]]:
    for name in ("ecoli_k12.fa", "pf.fa", "chrX.fa"):
        start = f"{GPUSEEDS} mems -t {threads} --device cpu -maxmatch -b -l 100"
        cost = measure(f"{start} {data[name]} {data[name]} | grep -vc '>' > count", data.folder)
        bases = sum(map(len, read_fasta(data[name]).values()))
        yield [TITLES[name], bases, int((data.folder / "count").read_text()), f"{cost.seconds:.1f}"]
