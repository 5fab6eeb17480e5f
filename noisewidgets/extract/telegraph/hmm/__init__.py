"""The factorial hidden Markov model behind `extract_traps`. All times in here are in samples."""
