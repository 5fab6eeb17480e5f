"""The Experiment, and the panels and viewers bound to it."""
