"""Reads sequences from FASTA, FASTQ, BAM, CRAM and Python's objects."""
