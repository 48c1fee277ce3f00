"""Bytes in and out: files, pipes and compression, whatever they hold."""
