"""ALT contigs, Hi-C, bisulfite and the XA tag, on reads simulated from chrX, beside the peers."""

import random
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from benchmarks import accuracy, agreement
from benchmarks.agreement import UNMAPPED
from benchmarks.mapping import output_of, prepared, present
from benchmarks.parts import LENGTH, Origin, piece_of, simulate
from benchmarks.timing import GPUSEEDS, Cost, measure, print_table, side_by_side
from benchmarks.workloads import READ_SETS, Data, ReadSet, read_fasta, write_fasta
from gpuseeds.exercises.sequences import Dice, reverse_complement

TEMPLATES = 100_000
ALT_LOCI, ALT_LENGTH, NOVEL = 80, 100_000, 1000
METHYLATED = {"CG": 0.75, "other": 0.01}
CONTACT_QUALITY = 30
Templates = Iterator[tuple[str, list[str]]]


def _race(
    data: Data, name: str, reads: ReadSet, options: Mapping[str, str], repeats: int
) -> dict[str, Cost]:
    """Of the mappers that have options."""
    outputs = {each: output_of(data, name, each) for each in present(list(options)[1:])}
    commands = {
        each: f"{prepared(data, each, reads.reference, reads.files)} {options[each]} > {output}"
        for each, output in outputs.items()
    }
    measure(commands["gpuseeds"], data.folder)
    return side_by_side(commands, data.folder, repeats, outputs)


def _times(costs: Mapping[str, Cost], name: str) -> tuple[str, str]:
    return f"{costs[name].seconds:.2f}", f"{costs[name].seconds / costs['gpuseeds'].seconds:.1f}"


def _mates(fragment: str) -> list[str]:
    return [fragment[:LENGTH], reverse_complement(fragment)[:LENGTH]]


def _alt_contigs(chromosome: str, dice: Dice) -> dict[str, str]:
    """Each is named for its start in chrX, and has new letters. One locus in five has three."""
    contigs = {}
    for locus in range(ALT_LOCI):
        begin = int(piece_of(chromosome, ALT_LENGTH, dice)[0].partition("-")[0])
        for copy in range(1 if locus % 5 else 3):
            rate, cut = dice.choice([0.002, 0.01, 0.03]), dice.randrange(ALT_LENGTH)
            letters = dice.mutated(chromosome[begin:][:ALT_LENGTH], rate, rate / 10)
            contigs[f"{begin}v{copy}_alt"] = letters[:cut] + dice.letters(NOVEL) + letters[cut:]
    return contigs


def _from_both(chromosome: str, dice: Dice) -> Templates:
    """A third each from anywhere, from under an ALT contig, and from one."""
    contigs = _alt_contigs(chromosome, Dice(5))
    for number in range(TEMPLATES):
        name, size = dice.choice(list(contigs)), round(dice.gauss(400, 50))
        begin = int(name.partition("v")[0])
        source = (chromosome, chromosome[begin : begin + ALT_LENGTH], contigs[name])[number % 3]
        origin, fragment = piece_of(source, size, dice)
        yield str(int(origin.partition("-")[0]) + begin * (number % 3 > 0)), _mates(fragment)


def _is_home(name: str, part: agreement.Part) -> bool:
    """In chrX's positions, an ALT contig is out by its new letters at most."""
    position = part.position + (0 if part.contig == "X" else int(part.contig.partition("v")[0]))
    return abs(position - int(name.partition("_")[2])) <= 2 * NOVEL


def alt_contigs(data: Data, repeats: int) -> None:
    if not (listing := data.folder / "with_alts.fa.alt").exists():
        chromosome = read_fasta(data["chrX.fa"])["X"]
        contigs = _alt_contigs(chromosome.decode().upper(), Dice(5))
        encoded = ((name, letters.encode()) for name, letters in contigs.items())
        write_fasta(data.folder / "with_alts.fa", [("X", chromosome), *encoded])
        listing.write_text("".join(f"{name}\n" for name in contigs))
    reads = ReadSet("with_alts.fa", simulate(data, "alts", _from_both, 2).files)
    costs = _race(data, "alts", reads, {"gpuseeds": "", "bwa": ""}, repeats)
    found = {name: agreement.read_parts(output_of(data, "alts", name)) for name in costs}
    touching = {
        key
        for each in found.values()
        for key, parts in each.items()
        if any(part.contig.endswith("_alt") for part in parts)
    }

    def flags(name: str, key: tuple[str, int]) -> list[tuple[int, bool]]:
        return sorted((part.flag, part.contig.endswith("_alt")) for part in found[name][key])

    rows = []
    for name, each in found.items():
        sure = Counter(
            _is_home(key[0], parts[0])
            for key, parts in each.items()
            if parts[0].quality >= accuracy.CONFIDENT
        )
        same = sum(flags(name, key) == flags(list(found)[-1], key) for key in touching)
        rows.append(
            [
                name,
                *_times(costs, name),
                sure[True],
                sure[False],
                f"{100 * same / len(touching):.2f}",
            ]
        )
    header = ["Mapper", "Seconds", "Ratio", "Confident and correct", "Confident and wrong"]
    print_table(
        [*header, f"bwa's flags, % of the {len(touching):,} reads with a record on an ALT"], rows
    )


def _ligations(chromosome: str, dice: Dice) -> Templates:
    """Two places, joined anywhere in the fragment."""
    for _ in range(TEMPLATES):
        size = round(dice.gauss(400, 50))
        cut = dice.randint(1, size - 1)
        origins, letters = zip(
            *(piece_of(chromosome, n, dice) for n in (cut, size - cut)), strict=True
        )
        yield "_".join(origins), _mates("GATCGATC".join(letters))


def _contacts(reads: agreement.Reads) -> Counter[bool]:
    """Pairs whose confident 5' parts lie apart: whether those are the two true places."""
    verdicts = Counter[bool]()
    for name in {name for name, _ in reads}:
        ends = [reads[name, mate][0] for mate in (0x40, 0x80)]
        is_sure = all(each.quality >= CONTACT_QUALITY and not each.flag & UNMAPPED for each in ends)
        if is_sure and abs(ends[0].position - ends[1].position) > 1000:
            origins = [Origin(*map(int, each.split("-"))) for each in name.split("_")[1:]]
            verdicts[all(map(Origin.holds, origins, ends))] += 1
    return verdicts


def hi_c(data: Data, repeats: int) -> None:
    options = {"gpuseeds": "-SP5M", "minibwa": "--hic", "bwa": "-SP5M"}
    costs = _race(data, "ligations", simulate(data, "ligations", _ligations, 2), options, repeats)
    contacts = {
        name: _contacts(agreement.read_parts(output_of(data, "ligations", name))) for name in costs
    }
    rows = (
        [name, *_times(costs, name), each[True], each[False]] for name, each in contacts.items()
    )
    print_table(["Mapper", "Seconds", "Ratio", "Right contacts at MAPQ 30+", "Wrong ones"], rows)


def _convert(source: Path, path: Path, mate: int) -> None:
    """Read 2 is the complement of a converted strand."""
    dice, lines = random.Random(mate), source.read_text().split("\n", 4 * TEMPLATES)[:-1]

    def changed(match: re.Match[str]) -> str:
        is_kept = dice.random() < METHYLATED["CG" if match[1] else "other"]
        return match[0] if is_kept else "TA"[mate]

    base = re.compile("C(?=(G?))" if mate == 0 else "G(?:(?<=(C)G))?")
    lines[1::4] = [base.sub(changed, letters) for letters in lines[1::4]]
    path.write_text("\n".join([*lines, ""]))


def _methylation(sam: Path, chromosome: str) -> str:
    """At the reference's CpGs, from confident records with no gap or clip, by their XG tags."""
    seen = Counter[bool]()
    for fields in accuracy.primary_records(sam):
        if (
            int(fields[4]) >= accuracy.CONFIDENT
            and fields[5] == f"{LENGTH}M"
            and "\tXG:Z:" in fields[6]
        ):
            is_top, letters, start = (
                "\tXG:Z:CT" in fields[6],
                fields[6].split("\t")[3],
                int(fields[3]) - 1,
            )
            for site in re.finditer("CG", chromosome[start : start + LENGTH]):
                letter = letters[site.start() + (not is_top)]
                if letter in ("CT" if is_top else "GA"):
                    seen[letter in "CG"] += 1
    return f"{100 * seen[True] / seen.total():.2f}" if seen else ""


def bisulfite(data: Data, repeats: int) -> None:
    reads = ReadSet("chrX.fa", ("xmeth_1.fq", "xmeth_2.fq"))
    for mate, name in enumerate(reads.files):
        if not (data.folder / name).exists():
            _convert(data[READ_SETS["x150"].files[mate]], data.folder / name, mate)
    measure(f"{GPUSEEDS} index --preset bisulfite chrX.fa", data.folder)
    if "minibwa" in present(["minibwa"]) and not (data.folder / "chrX.fa.meth.mbw").exists():
        measure("minibwa index --meth chrX.fa", data.folder)
    costs = _race(data, "xmeth", reads, {"gpuseeds": "--bisulfite", "minibwa": "--meth"}, repeats)
    chromosome, sams = (
        read_fasta(data["chrX.fa"])["X"].decode().upper(),
        {name: output_of(data, "xmeth", name) for name in costs},
    )
    rows = (
        [name, *_times(costs, name), *accuracy.score(sam).summary(), _methylation(sam, chromosome)]
        for name, sam in sams.items()
    )
    header = [
        "Mapper",
        "Seconds",
        "Ratio",
        "Correct %",
        "Confident and correct %",
        "Confident and wrong",
    ]
    print_table([*header, "CpG methylation %"], rows)


def _listed(sam: Path) -> Iterator[set[tuple[str, ...]] | None]:
    """For each read with XA, all its places, since a tie may make any of them the primary one."""
    for fields in accuracy.primary_records(sam):
        rivals: Sequence[str] = re.findall(r"\tXA:Z:(\S+);", fields[6])
        own = fields[2], "+-"[int(fields[1]) >> 4 & 1] + fields[3]
        yield (
            {own, *(tuple(each.split(",")[:2]) for each in rivals[0].split(";"))}
            if rivals
            else None
        )


def rivals(data: Data, repeats: int) -> None:
    reads = READ_SETS["x150"]
    ours, theirs = (output_of(data, "x150", name) for name in ("gpuseeds", "bwa"))
    if not theirs.exists():
        measure(f"{prepared(data, 'bwa', reads.reference, reads.files)} > {theirs}", data.folder)
    command = prepared(data, "gpuseeds", reads.reference, reads.files)
    costs = side_by_side(
        {"with": f"{command} > {ours}", "without": f"{command} -h 0 > {ours}.0"},
        data.folder,
        repeats,
    )
    pairs = [(a, b) for a, b in zip(_listed(ours), _listed(theirs), strict=True) if b]
    share, cost = (
        sum(a == b for a, b in pairs) / len(pairs),
        costs["with"].cpu_seconds / costs["without"].cpu_seconds,
    )
    header = [
        "Reads with XA from bwa",
        "The same places from us, %",
        "Our CPU time over that with `-h 0`",
    ]
    print_table(header, [[len(pairs), f"{100 * share:.2f}", f"{cost:.3f}"]])


KINDS = {"alt": alt_contigs, "hi-c": hi_c, "bisulfite": bisulfite, "xa": rivals}
