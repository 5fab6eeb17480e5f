"""From a file's tables to a Dataset in SI: one reader for each kind of measurement."""
