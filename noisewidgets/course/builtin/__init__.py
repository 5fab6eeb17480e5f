"""Our assignments: one module for each notebook in notebooks/assignments, under the same name."""
