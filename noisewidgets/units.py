"""Multipliers that turn the field's units into SI: ``tox=5 * nm``, ``doping=1e17 / cm**3``.

Energies are the exception: they are in eV everywhere, so ``eV`` is 1.
"""

cm, mm, um, nm = 1e-2, 1e-3, 1e-6, 1e-9
ms, us, ns, ps = 1e-3, 1e-6, 1e-9, 1e-12
kHz, MHz, GHz = 1e3, 1e6, 1e9
MV, mV, uV, nV, pV = 1e6, 1e-3, 1e-6, 1e-9, 1e-12
mA, uA, nA, pA = 1e-3, 1e-6, 1e-9, 1e-12
uF, nF, pF, fF = 1e-6, 1e-9, 1e-12, 1e-15
nH, pH = 1e-9, 1e-12
mS, uS, fS = 1e-3, 1e-6, 1e-15
eV, meV = 1.0, 1e-3
