"""The steps of `fit_small_signal`. Data at one bias are S-parameters of shape (4, frequency): 11, 12, 21, 22."""
