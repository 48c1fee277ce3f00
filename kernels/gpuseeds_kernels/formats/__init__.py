"""Compiled code for file formats that belong to no one job."""
