"""Compact models' flicker parameters. Simulated noise comes from a netlist of this file's own."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import noisewidgets as nw
from noisewidgets.extract.noise.compact import ngspice
from noisewidgets.units import cm

needs_ngspice = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
DEVICE = nw.Device(width=10e-6, length=10e-6, tox=4e-9, doping=1.7e23)
CARD = """* a long transistor
.model n nmos (level=54 version=4.8.1 tnom=26.85 toxe=4n toxp=4n toxm=4n
+ vth0 = 0.5, u0=0.04 $ no mobility degradation
+ ua=0 ub=0 uc=0 rdsw=0 vsat=1e9 em=0)
"""
VGS = np.linspace(0.3, 1.5, 7)
LAW = nw.flicker_noise(DEVICE, nt=1e23, omega=2, vgs=VGS, vds=0.05, frequency=10)
BINNED = """.param scale = 1 switch=0
.subckt fet d g s b
.model fet.0 nmos level=54.0 lmin=10u lmax=100u wmin=1u wmax=100u
* a comment between continued lines
+ toxe={4e-9 + switch*agauss(0, 1, 1)*slope/sqrt(l*w)} noia='2.5e42 * scale' noib=0 noic=0 ef=0.84
+ lintnoi=-1e-7
.MODEL fet.1 NMOS LEVEL=54 LMIN=0.1u LMAX=10u NOIA={2*2.5e42*scale} NOIB=3e25 NOIC=0 LINTNOI=-100n
.model pfet pmos level=54 noia=1e41
.model junction d is=1e-14
.ends
"""


def simulate(model_line, folder, sign=1):
    """S_Id at 10 Hz, V_DS 50 mV and 300 K, from the voltage on a small noiseless load.

    It is scaled from 0.1 mHz, where the thermal noise does not count.
    """
    name = re.search(r"\.model (\S+)", model_line)[1]
    runs = (f"alter vg {sign * v}\nnoise v(d) vg lin 1 1e-4 1e-4\nprint onoise_spectrum" for v in VGS)
    (folder / "own.cir").write_text(
        f"own\n{model_line}\n.temp 26.85\nvg g 0 dc 0 ac 1\nvd s 0 {sign * 0.05}\nr1 s d 0.01 noisy=0\n"
        f"m1 d g 0 0 {name} w=10u l=10u\n.control\n" + "\n".join(runs) + "\n.endc\n.end\n"
    )
    done = subprocess.run(
        ["ngspice", "-b", "own.cir"], cwd=folder, capture_output=True, text=True, timeout=60
    )
    volts = np.array(re.findall(r"onoise_spectrum = (\S+)", done.stdout), dtype=float)
    return xr.DataArray((volts / 0.01) ** 2 * 1e-5, {"vgs": sign * VGS}).assign_coords(
        vds=sign * 0.05, frequency=10
    )


def test_the_closed_form_follows_from_the_models_own_units():
    # BSIM4 counts per joule and m³ at λ = 0.1 nm; PSP's term is N_t λ over 1 µm². k = qΩ/C_ox.
    k = 1.602177e-19 * 2 / (3.9 * 8.854188e-12 / 4e-9)
    for model, names, level in (("bsim4", "noia noib noic", 6.241509e41), ("psp", "nfalw nfblw nfclw", 1e25)):
        found = nw.compact_noise(DEVICE, nt=1e17 / cm**3, omega=2, model=model)
        np.testing.assert_allclose(
            [found[n] for n in names.split()], level * np.array([1, 2 * k, k**2]), 1e-5
        )
        assert found.trusted
        assert "closed form" in found.warnings[0]


def test_foundry_values_read_back():
    # SkyWater's nfet_01v8 and IHP's SG13G2 nMOS, converted by hand.
    assert nw.compact_noise(DEVICE, card={"NOIA": 2.5e42}).nt * cm**3 == pytest.approx(4.005e17, rel=1e-3)
    psp = nw.compact_noise(DEVICE, card=".model nch psp103va type=1 nfalw=7.616e25")
    assert (psp.model, psp.nt * cm**3) == ("PSP", pytest.approx(7.616e17))
    assert np.isnan(psp.omega)


@given(
    nt=st.floats(1e21, 1e26),
    omega=st.floats(-20, 20).filter(lambda value: abs(value) > 1e-6),
    length=st.floats(5e-11, 3e-10),
    model=st.sampled_from(["bsim4", "psp"]),
    polarity=st.sampled_from(["n", "p"]),
)
def test_a_model_line_reads_back_as_what_it_was_made_from(nt, omega, length, model, polarity):
    device = DEVICE.replace(polarity=polarity)
    there = nw.compact_noise(device, nt=nt, omega=omega, model=model, tunnelling_length=length)
    back = nw.compact_noise(device, card=there.model_line, tunnelling_length=length)
    np.testing.assert_allclose([back.nt, back.omega], [nt, omega], rtol=2e-5)
    assert there.trusted == back.trusted == (omega > 0)


def test_inputs_can_be_swept():
    swept = nw.compact_noise(DEVICE.replace(tox=[2e-9, 4e-9]), nt=[1e23, 2e23], omega=2)
    single = nw.compact_noise(DEVICE, nt=2e23, omega=2)
    assert swept.noic.sel(tox=4e-9, nt=2e23) == pytest.approx(single.noic.item())


def test_a_fit_gives_its_own_density_at_its_own_temperature_and_passes_on_its_distrust():
    cold = nw.flicker_noise(DEVICE, nt=1e23, omega=2, vgs=VGS, vds=0.05, frequency=10, temperature=150)
    bare = {"id_over_gm": cold.id_over_gm.values, "frequency": 10, "temperature": 150}
    found = nw.compact_noise(DEVICE, nw.fit_cnf(svg=cold.svg.values, **bare))
    np.testing.assert_allclose([found.noia, found.omega], [6.241509e41, 2], rtol=1e-4)
    bent = nw.fit_cnf(svg=cold.svg.values * [30, 5, 1, 1, 1, 5, 30], **bare)
    assert not nw.compact_noise(DEVICE, bent).trusted


def test_a_library_gives_the_bin_of_the_device():
    long, short = (nw.compact_noise(DEVICE.replace(length=length), card=BINNED) for length in (10e-6, 0.2e-6))
    assert (long.noia, long.ef, long.omega, short.noia) == (2.5e42, 0.84, 0, 5e42)
    assert "toxe=4e-09" in long.model_line
    assert not any("LINTNOI" in text for text in long.warnings)
    # (0.2/0.4)², from the L - 2 LINTNOI in BSIM4's equation.
    assert any("LINTNOI" in text and "0.25" in text for text in short.warnings)
    assert any("No one Ω" in text for text in short.warnings)
    assert nw.compact_noise(DEVICE.replace(polarity="p"), card=BINNED).noia == 1e41


@needs_ngspice
@pytest.mark.parametrize("sign", [1, -1])
def test_the_refinement_finds_the_values_that_made_the_noise(tmp_path, sign):
    card = CARD if sign > 0 else CARD.replace("nmos", "pmos").replace("0.5,", "-0.5")
    device = DEVICE.replace(polarity="n" if sign > 0 else "p")
    truth = {"noia": 3e42, "noib": 1e26, "noic": 5e9}
    measured = simulate(card.replace("em=0", "em=0 noia=3e42 noib=1e26 noic=5e9"), tmp_path, sign)
    found = nw.compact_noise(device, card=card, measured=measured)
    assert found.trusted
    assert found.misfit < 1e-3 < 0.5 < found.misfit_before
    np.testing.assert_allclose([found[name] for name in truth], list(truth.values()), rtol=0.01)


@needs_ngspice
def test_the_refined_line_makes_ngspice_follow_a_fit(tmp_path):
    fit = nw.fit_cnf(svg=LAW.svg, id_over_gm=LAW.id_over_gm, id=LAW.id)
    found = nw.compact_noise(DEVICE, fit, card=CARD)
    np.testing.assert_allclose(found.sid, LAW.sid, rtol=1e-9)
    np.testing.assert_allclose(simulate(found.model_line, tmp_path), found.fitted, rtol=1e-3)
    assert found.misfit < found.misfit_before
    wider = nw.compact_noise(DEVICE.replace(width=30e-6), fit, card=CARD)
    assert [any("drain current" in text for text in each.warnings) for each in (found, wider)] == [
        False,
        True,
    ]


@needs_ngspice
def test_noise_at_the_gate_is_followed_and_one_traps_peak_is_not_trusted():
    vgs = np.linspace(0.3, 1.5, 25)
    svg = nw.flicker_noise(DEVICE, nt=1e23, omega=2, vgs=vgs, vds=0.05, frequency=10).svg
    svg = svg * np.random.default_rng(0).lognormal(0, 0.1, 25)
    svg[3] = np.nan
    smooth, peaked = (
        nw.compact_noise(DEVICE, nt=1e23, omega=2, card=CARD, measured=each.rename("svg"))
        for each in (svg, svg * (1 + 5 / np.cosh((vgs - 0.8) / 0.1) ** 2))
    )
    assert smooth.trusted
    assert smooth.misfit < 0.15 < 0.3 < smooth.misfit_before
    assert not peaked.trusted


def test_without_ngspice_the_closed_form_stands_and_says_how_far_off_it_can_be(monkeypatch):
    monkeypatch.setattr(ngspice, "is_installed", lambda: False)
    found = nw.compact_noise(DEVICE, nt=1e23, omega=2, card=CARD, measured=LAW)
    assert found.noia == pytest.approx(6.241509e41)
    assert not found.trusted
    assert "not installed" in found.warnings[0]
    assert "half of the noise" in found.warnings[1]


@needs_ngspice
def test_a_card_runs_no_commands_and_reads_no_files(tmp_path):
    mark, other = tmp_path / "mark", tmp_path / "other.lib"
    other.write_text(f".control\necho ran > {mark}\n.endc\n")
    card = f"*ng_script\n*# echo ran > {mark}\n.include {other}\n{CARD}.control\necho ran > {mark}\n.endc\n"
    found = nw.compact_noise(DEVICE, card=card, measured=LAW)
    assert not mark.exists()
    assert found.model_line == nw.compact_noise(DEVICE, card=CARD, measured=LAW).model_line


@given(st.text(".+*=(){}'$;\n\r\x0b` controlshel01e", max_size=40))
def test_only_names_and_numbers_leave_a_card(text):
    try:
        line = nw.compact_noise(DEVICE, nt=1e23, card=f".model n nmos level=54 vth0={text}").model_line
    except nw.InputError:
        line = ".model n nmos"
    assert re.fullmatch(r"\.model n nmos(\n\+( \w+=[-+.e\d]+)+)*", line)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give nt="),
        ({"nt": 1e17}, "cm"),
        ({"nt": 1e23, "model": "ekv"}, "bsim4"),
        ({"nt": 1e23, "name": "n\n.control"}, "letters"),
        ({"nt": 1e23, "measured": LAW}, "card="),
        ({"card": "absent.lib"}, "cannot be read"),
        ({"card": ".include models.lib\n"}, "Included files"),
        ({"card": CARD}, "no noia"),
        ({"card": CARD, "model": "psp"}, "BSIM4"),
        ({"card": CARD + CARD}, "one corner"),
        ({"card": CARD + CARD.replace(" n ", " m ")}, "name="),
        ({"card": ".model n nmos level=49 noia=1e20"}, "neither"),
        ({"card": ".model n nmos level=54 fnoimod=0 noia=1e41"}, "KF"),
        ({"card": ".model n nmos level=54 noia={other*2}"}, "other"),
        ({"card": ".param a={a}\n.model n nmos level=54 noia={a}"}, "worked out"),
        ({"card": ".model n nmos level=54 noia={9**9**9**9}"}, "worked out"),
        ({"card": CARD, "measured": LAW.isel(vgs=slice(3))}, "5 or more"),
        ({"card": CARD, "measured": LAW.drop_vars("vds")}, "vds="),
    ],
)
def test_bad_input_names_the_mend(arguments, message):
    with pytest.raises(nw.InputError, match=message):
        nw.compact_noise(DEVICE, **arguments)
