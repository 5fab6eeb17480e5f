"""The steps of `fit_cnf`."""
