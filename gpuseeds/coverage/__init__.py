"""The depth of sorted alignments, over the reference and over target regions."""
