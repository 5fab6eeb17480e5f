"""Physical constants in SI, and the array types of the equations."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Real: TypeAlias = float | Array

# CODATA 2022. Written out because importing scipy.constants would slow every start.
Q = 1.602176634e-19
K_B = 1.380649e-23
PLANCK = 6.62607015e-34
ELECTRON_MASS = 9.1093837139e-31
EPS_0 = 8.8541878188e-12

EPS_SI = 11.9 * EPS_0


def thermal_voltage(temperature: Real) -> Real:
    """kT/q in V, which is also kT in eV."""
    return K_B / Q * temperature
