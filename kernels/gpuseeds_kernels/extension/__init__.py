"""Extending a match along DNA, with and without gaps."""
