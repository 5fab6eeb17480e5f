"""A Table of labelled columns, how one is found in rows of cells, and what its labels and units mean."""
