"""The way back: from measured Datasets to parameters with errors."""
