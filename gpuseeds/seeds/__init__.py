"""Counts seeds, and designs them for a model of similarities (Buhler, Keich and Sun 2003)."""
