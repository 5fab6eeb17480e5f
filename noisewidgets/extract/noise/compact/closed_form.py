"""The unified noise model as compact models write it: a trap density A + B·N + C·N² at N carriers per area.

With k = qΩ/C_ox, (1 + Ω I_d/g_m)² is (1 + kN)² in strong inversion, so B = 2kA and C = k²A.
"""

from typing import NamedTuple

import numpy as np

from noisewidgets.physics.constants import Q, Real


class CompactModel(NamedTuple):
    """`terms` name A, B and C, and A = `per_density` · N_t · λ in SI."""

    title: str
    terms: tuple[str, str, str]
    units: tuple[str, str, str]
    exponent: str
    per_density: float
    accuracy: str

    def from_density(self, nt: Real, omega: Real, cox: Real, tunnelling_length: Real) -> dict[str, Real]:
        level, k = self.per_density * nt * tunnelling_length, Q * omega / cox
        return dict(zip(self.terms, (level, 2 * k * level, k**2 * level), strict=True))

    def density(self, level: Real, tunnelling_length: Real) -> Real:
        """N_t in m⁻³eV⁻¹, from A."""
        return level / (self.per_density * tunnelling_length)


def omegas(level: float, linear: float, square: float, cox: float) -> tuple[float, float]:
    """Ω in 1/V from B, and its size from C. They agree only if the three terms make a perfect square."""
    return linear / (2 * level) * cox / Q, np.sqrt(max(square / level, 0)) * cox / Q


MODELS = {
    # BSIM4 counts traps per joule, or V·C, and has λ = 0.1 nm built in.
    "bsim4": CompactModel(
        "BSIM4",
        ("noia", "noib", "noic"),
        ("m^-3 V^-1 C^-1", "m^-1 V^-1 C^-1", "m V^-1 C^-1"),
        "ef",
        1 / (Q * 1e-10),
        "With these values BSIM4 gives about half of the noise up to threshold, and too much in saturation: "
        "up to 1.6 times on a long gate and 3.4 times on a short one. To refine them, give a card and a "
        "measurement, with ngspice installed.",
    ),
    # PSP states its terms for a gate of 1 µm².
    "psp": CompactModel(
        "PSP",
        ("nfalw", "nfblw", "nfclw"),
        ("V^-1 m^-4", "V^-1 m^-2", "V^-1"),
        "efo",
        1e12,
        "In the linear region PSP's equation gives up to (1 + Ω n kT/q)² times too little noise, which is "
        "about 10 % at Ω = 2 /V. The values have not been run through a simulator.",
    ),
}
