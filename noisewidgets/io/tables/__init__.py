"""A Table of labelled columns, and how one is found in rows of cells."""
