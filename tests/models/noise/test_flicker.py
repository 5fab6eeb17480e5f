import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants, integrate

import noisewidgets as nw
from noisewidgets.physics.flicker import charge_sheet_step
from noisewidgets.units import cm, nm

FDSOI = nw.Device.preset("fdsoi-28nm")
SHEET = nw.Device(
    width=80 * nm,
    length=30 * nm,
    tox=1.4 * nm,
    doping=1e17 / cm**3,
    vth=0.42,
    vth_slope=-0.7e-3,
    theta=0.8,
    ideality=1.35,
)
KT = constants.k * 300 / constants.e


def noise(device=FDSOI, **changes):
    return nw.flicker_noise(
        device, **{"nt": 2.860e17 / cm**3, "vgs": 0.6, "vds": 0.05, "frequency": 10} | changes
    )


def test_the_2023_paper():
    """Its S_Vfb at 10 Hz; the density and the step are from an independent implementation."""
    found = noise(omega=4.2)
    assert found.svfb == pytest.approx(1.3e-9, rel=3e-4, abs=0)
    assert found.svg / found.svfb == pytest.approx((1 + 4.2 * found.id_over_gm.item()) ** 2)
    assert charge_sheet_step(FDSOI.area, FDSOI.cox) == pytest.approx(2.707e-3, abs=5e-7)


def test_lorentzians_uniform_in_depth_and_energy_sum_to_the_closed_form():
    depth, level = np.meshgrid(np.linspace(0, 4 * nm, 201), np.linspace(-12, 12, 49))
    tau = 1e-10 * np.exp(depth.ravel() / (0.1 * nm))
    step = charge_sheet_step(FDSOI.area, FDSOI.cox)
    traps = nw.telegraph(tau * (1 + np.exp(level.ravel())), tau * (1 + np.exp(-level.ravel())), step)
    per_cell = 2.860e17 / cm**3 * FDSOI.area * 0.02 * nm * 0.5 * KT
    assert per_cell * nw.noise_spectrum(traps, frequency=10).psd / noise().svfb == pytest.approx(1, rel=1e-4)


def test_the_limits_of_id_over_gm():
    found = noise(SHEET.replace(theta=0, vth_slope=0), vgs=[-30, -0.2, 2.0]).id_over_gm
    np.testing.assert_allclose(found, [1.35 * KT, 1.35 * KT, 2.0 - 0.42 - 0.025], rtol=1e-6)


@given(st.floats(0, 1.5), st.floats(0.001, 2))
def test_the_current_integrates_the_charge_and_gm_is_its_slope(vgs, vds):
    found = noise(SHEET, vgs=[vgs - 1e-5, vgs, vgs + 1e-5], vds=vds)

    def charge(v):
        return 1.35 * KT * np.logaddexp(0, (vgs - SHEET.threshold(300) - v) / (1.35 * KT))

    gain = SHEET.mobility / (1 + 0.8 * charge(0)) * SHEET.cox * 80 / 30
    assert found.id[1] / (gain * integrate.quad(charge, 0, vds, epsabs=0)[0]) == pytest.approx(1, rel=1e-6)
    assert (found.id[2] - found.id[0]) / 2e-5 / found.gm[1] == pytest.approx(1, rel=1e-4)


def test_white_noise_and_hooge_of_a_resistive_channel():
    found = noise(SHEET, vgs=1.5, vds=1e-4, hooge=1e-4)
    assert found.sid_thermal / (4 * constants.k * 300 * found.id / 1e-4) == pytest.approx(1, rel=1e-3)
    assert found.sid_shot / found.id / constants.e == pytest.approx(2)
    carriers = SHEET.cox * (1.5 - SHEET.threshold(300)) * SHEET.area / constants.e
    assert found.sid_hooge / found.id**2 / (1e-4 / carriers / 10) == pytest.approx(1, rel=1e-3)


def test_zero_frequency_is_refused():
    with pytest.raises(nw.InputError, match="frequency=0"):
        noise(frequency=0)
