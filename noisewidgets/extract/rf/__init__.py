"""The steps of `fit_small_signal`. One bias's S-parameters have shape (4, frequency): 11, 12, 21, 22."""
