"""Validated parameter sets, and the functions that turn them into Datasets."""
