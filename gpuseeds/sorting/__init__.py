"""Sorts BAM records in bounded memory, and marks duplicates."""
