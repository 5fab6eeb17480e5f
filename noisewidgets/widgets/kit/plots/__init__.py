"""The one plotting helper: viewers describe Charts, which are drawn live or for a paper."""
