"""The flicker noise parameters of BSIM4 and PSP."""
