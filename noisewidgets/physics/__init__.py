"""Equations: pure functions on broadcastable NumPy arrays."""
