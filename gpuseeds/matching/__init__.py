"""Maximal exact matches from a sparse index (Khan et al. 2009), in the manner of `mummer`."""
