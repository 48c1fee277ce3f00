"""The stages of local alignment, after the search for seeds."""
