"""Says what a file looks like, for the message when it is of the wrong kind."""

import re

INDEX_MAGIC = b"\x89GSI\r\n\x1a\n"
KINDS = {
    re.escape(INDEX_MAGIC): "a gpuseeds index",
    rb"BAM\x01": "BAM, which can only be the queries, or the one file of reads",
    rb"CRAM": "CRAM, which can only be the queries, or the one file of reads",
    rb"@(HD|SQ|RG|PG)\t[A-Z]{2}:|[^@>][^\t\n]*\t\d+\t[^\t\n]+\t\d+\t\d+\t": (
        "SAM (convert it with 'samtools fastq')"
    ),
    rb"LOCUS\s": "GenBank",
    rb"ID   ": "EMBL or UniProt text",
    rb"(?i:<!doctype html|<html|<head)": "an HTML page (a failed download?)",
    rb"<": "XML",
    rb"##fileformat=VCF": "VCF",
    rb"##gff": "GFF",
    rb"PK\x03\x04": "a ZIP archive",
    rb"(?s:.{257})ustar": "a tar archive",
    rb"%PDF": "PDF",
    rb"NCBI\.sra": "an SRA archive (convert it with 'fasterq-dump')",
    rb"\x43\x27\x41\x1a": "a 2bit file",
    rb"version https://git-lfs": "a Git LFS pointer",
    rb"\{\\rtf": "rich text",
    rb"[\[{]": "JSON",
}


def foreign_kind(head: bytes) -> str | None:
    """What a file that starts like this is, or None if it may be FASTA or FASTQ."""
    head = head.lstrip()
    for pattern, kind in KINDS.items():
        if re.match(pattern, head):
            return kind
    if not head or head.startswith((b">", b"@")):
        return None
    if re.match(rb"[ACGTNacgtn]{20}", head):
        return "bare sequence with no '>' line"
    return "binary data" if b"\0" in head else "text of another kind"


def looks_like_protein(letters: bytes) -> bool:
    """Whether over a tenth of the letters are amino acids that no nucleotide code shares."""
    letters = letters.upper()
    return 10 * sum(map(letters.count, b"EFILPQ")) > len(letters)


def _first_letters(head: bytes) -> bytes:
    if head.lstrip().startswith(b"@"):
        records = rb"(?m)^@.*\n((?:[A-Za-z*. -]+\n)+)(?:\+|[^\n]*\Z)"
        lines = re.findall(records, b"\n".join([*head.lstrip().splitlines(), b""]))
    else:
        lines = [line for line in head.splitlines() if not line.lstrip().startswith(b">")]
    return re.sub(rb"[^A-Z]|X", b"", b"".join(lines).upper())


def holds_protein(head: bytes) -> bool:
    """By the start of a FASTA or FASTQ file."""
    return looks_like_protein(_first_letters(head))


def holds_dna(head: bytes) -> bool:
    """Likewise, and beyond doubt: a peptide may lack all other letters too."""
    letters = _first_letters(head).replace(b"U", b"T").replace(b"N", b"")
    counts = list(map(letters.count, b"ACGT"))
    return sum(counts) >= max(0.98 * len(letters), 50) and min(counts) > 0.03 * len(letters)
