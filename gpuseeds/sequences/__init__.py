"""Whole sequences in memory: their alphabets, as letters, and packed."""
