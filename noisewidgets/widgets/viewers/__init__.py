"""Plots that follow an Experiment."""
