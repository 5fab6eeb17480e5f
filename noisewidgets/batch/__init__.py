"""The same extraction over many traces or files, on one machine or a cluster."""
