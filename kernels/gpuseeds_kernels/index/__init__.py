"""Building a suffix array, and searching it for adaptive seeds."""
