"""The steps of `fit_trap_physics`."""
