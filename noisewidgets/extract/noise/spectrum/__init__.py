"""The steps of `fit_spectrum`."""
