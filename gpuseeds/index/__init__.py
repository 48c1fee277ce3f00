"""The subset suffix array that every job searches: its parameters, its building and its file."""
