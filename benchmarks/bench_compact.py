"""How far BSIM4 in ngspice is from the CNF/CMF law: with the closed form's parameters, and once refined."""

import itertools
import shutil
from collections.abc import Iterator

import numpy as np
import xarray as xr

import noisewidgets as nw
from benchmarks.harness import Row
from noisewidgets.extract.noise.compact.card import read_card
from noisewidgets.extract.noise.compact.ngspice import Bench

VGS, NT, FREQUENCY = np.linspace(0.2, 1.5, 14), 1e23, 10.0
GATES = {
    "long gate, constant mobility": (10e-6, "ua=0 ub=0 uc=0 rdsw=0 vsat=1e9 em=0"),
    "0.3 µm gate, BSIM4's defaults": (0.3e-6, ""),
}


def refined(length: float, extra: str, vds: float, tox: float, omega: float) -> xr.Dataset:
    """The law is taken with the card's own I_d and g_m, so that only the noise models differ."""
    device = nw.Device(width=10e-6, length=length, tox=tox, doping=1.7e23)
    card = f".model n nmos level=54 version=4.8 tnom=26.85 toxe={tox} toxp={tox} toxm={tox} vth0=0.5 u0=0.04"
    card += f" {extra}"
    current, gm = Bench(read_card(card, device, None), device, VGS, vds, FREQUENCY, 300.0).current_and_gm()
    svfb = nw.flicker_noise(device, nt=NT, vgs=1, vds=vds, frequency=FREQUENCY).svfb.item()
    sid = xr.DataArray(svfb * (gm + omega * current) ** 2, {"vgs": VGS})
    return nw.compact_noise(device, nt=NT, omega=omega, card=card, measured=sid, vds=vds, frequency=FREQUENCY)


def run() -> Iterator[Row]:
    if not shutil.which("ngspice"):
        yield Row("BSIM4 against the CNF/CMF law", "ngspice is not installed")
        return
    for (gate, (length, extra)), vds in itertools.product(GATES.items(), (0.05, 1.2)):
        cases = itertools.product((1.5e-9, 4e-9, 10e-9), (0, 2, 5))
        fits = xr.concat([refined(length, extra, vds, *case) for case in cases], "case", coords="all")
        ratio, before, after = fits.before / fits.sid, fits.misfit_before, fits.misfit
        yield Row(
            f"{gate}, V_DS {vds:g} V",
            f"closed form {ratio.min():.2f} to {ratio.max():.2f} times the law; misfit {before.min():.2f} to "
            f"{before.max():.2f} before, {after.min():.2f} to {after.max():.2f} after; "
            f"{fits.trusted.sum().item()} of {fits.sizes['case']} trusted",
            "each misfit falls",
            bool((after < before).all()),
        )
