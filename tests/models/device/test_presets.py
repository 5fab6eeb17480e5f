"""The presets against what their papers measured."""

import numpy as np
import pytest
from scipy.constants import Boltzmann, e, epsilon_0, h, m_e

import noisewidgets as nw
from noisewidgets.units import nm


@pytest.mark.parametrize(
    ("vgs", "measured"), [(1.5, [1.9, 25.6]), (1.66, [2.5, 74, 240, 12]), (1.7, [2.2, 87.5, 121, 22.6])]
)
def test_the_times_of_ta_are_within_a_factor_of_two(vgs, measured):
    """τ_c and τ_e of A, then of B, in ms: Nour 2015, Figs. 4-6, 6-11 and 4-7."""
    preset = nw.PRESETS["bulk-ta"]
    table = nw.trap_kinetics(preset.device, preset.traps, vgs=vgs, vds=0.25, temperature=88)
    times = 1e3 * np.column_stack([table.tau_c, table.tau_e]).ravel()[: len(measured)]
    assert np.all(np.abs(np.log2(times / measured)) < 1)


@pytest.mark.parametrize(
    ("name", "vgs", "kelvin", "enthalpy", "entropy"),
    [
        ("bulk-ta", 1.6, [80, 88, 103, 108, 118, 122], 0.013, 3.31),
        ("bulk-tb", 1.3, [242, 252, 263, 273, 283, 295], 0.187, 7.28),
        ("bulk-tc", 1.42, [154, 163, 174, 185, 195], 0.110, 8.91),
    ],
)
def test_enthalpy_and_entropy_are_within_30_percent(name, vgs, kelvin, enthalpy, entropy):
    """Tables 4-5 and 6-9, by the thesis's own line: τ_e N_c/(τ_c n) = exp(ΔH/kT - ΔS/k)."""
    preset, kelvin = nw.PRESETS[name], np.array(kelvin)
    table = nw.trap_kinetics(preset.device, preset.traps[0], vgs=vgs, vds=preset.vds, temperature=kelvin)
    states = 2 * (2 * np.pi * (1.0533 + 1.2e-4 * kelvin) * m_e * Boltzmann * kelvin / h**2) ** 1.5
    ratio = (table.tau_e / table.tau_c / table.surface_density).isel(trap=0) * states
    slope, intercept = np.polyfit(e / (Boltzmann * kelvin), np.log(ratio), 1)
    assert slope == pytest.approx(enthalpy, rel=0.3)
    assert -intercept == pytest.approx(entropy, rel=0.3)
    assert "Tuned" in preset.assumed


def test_tb_has_no_cliff_where_its_conductance_line_meets_zero():
    preset = nw.PRESETS["bulk-tb"]
    table = nw.trap_kinetics(preset.device, preset.traps[0], vgs=np.arange(0.9, 1.3, 0.002), vds=0.3)
    for name in ("amplitude", "channel_mobility", "thermal_psd"):
        assert np.abs(np.log(table[name]).diff("vgs")).max() < 0.03


def test_the_fdsoi_and_the_nanowire_are_what_their_papers_say():
    """Gauthier et al. 2023: an EOT of 1.4 nm. Hellenbrand et al. 2020: InAs under Al2O3 and HfO2."""
    fdsoi, wire = nw.Device.preset("fdsoi-28nm"), nw.Device.preset("iii-v-nanowire")
    assert fdsoi.film > 0
    assert fdsoi.layers[-1].material == "HfO2"
    assert fdsoi.cox == pytest.approx(3.9 * epsilon_0 / (1.4 * nm))
    assert (wire.material.name, *(layer.material for layer in wire.layers)) == ("InAs", "Al2O3", "HfO2")


@pytest.mark.parametrize("name", nw.PRESETS)
def test_tox_can_be_read_set_and_swept(name):
    preset = nw.PRESETS[name]
    device, bias = preset.device, {"vgs": preset.vgs, "vds": preset.vds, "temperature": preset.temperature}
    thicker = device.replace(tox=1.25 * device.tox)
    assert thicker.cox == pytest.approx(0.8 * device.cox)
    swept = nw.trap_kinetics(device.replace(tox=[device.tox, thicker.tox]), preset.traps, **bias)
    for place, single in enumerate((device, thicker)):
        np.testing.assert_allclose(swept.tau_e[place], nw.trap_kinetics(single, preset.traps, **bias).tau_e)
