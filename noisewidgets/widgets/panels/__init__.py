"""Controls that change an Experiment."""
