"""Other people's files, checked against NumPy, scikit-rf, npTDMS or the figures that come with them."""

import numpy as np
import pytest
import skrf
from nptdms import TdmsFile
from numpy.testing import assert_allclose, assert_array_equal
from skrf.io import Citi, Mdif

import noisewidgets as nw
from tests.io.files import warned


@pytest.mark.parametrize(
    ("name", "skip", "rate"),
    [
        ("traces/sky130-trap/jnwtt_trap_supply.csv", 1, 20.13),
        ("traces/sky130-gaps/jnwtemp-BOTH-20260731-223642.csv", 1, 1 / 0.017),
        ("traces/ion-channel/outfinaltest44.csv", 0, 1e4),
        ("traces/ion-channel/outfinaltest985sined.csv", 0, 1e4),
        ("instruments/rigol/DS1052E.csv", 16, 5e8),
        ("instruments/rigol/DS1054Z-A.csv", 2, 2e9),
        ("instruments/tektronix-mso/analog_waveform.csv", 14, 2.5e10),
    ],
)
def test_csv_traces(shared_data, name, skip, rate):
    trace = nw.read_trace(shared_data / name)
    expected = np.loadtxt(
        shared_data / name, delimiter=",", skiprows=skip, comments=",,", usecols=2 if "gaps" in name else 1
    )
    assert_array_equal(trace["signal"], expected)
    assert trace.attrs["sample_rate"] == pytest.approx(rate, rel=1e-4)
    assert warned(trace, "17 gaps") == ("gaps" in name)
    assert (np.ptp(np.diff(trace["time"])) * rate > 1e-6) == ("gaps" in name)


def test_the_compressed_quantum_dot_trace(shared_data):
    trace = nw.read_trace(shared_data / "traces/quantum-dot/rts_signal.dat.gz")
    assert (trace.sizes["time"], trace["signal"][0]) == (781_264, -0.11773681640625)
    assert trace.attrs["sample_rate"] == pytest.approx(1 / 1.27997870115441e-07)


@pytest.mark.parametrize(("method", "right"), [("SKM", 0.9962), ("halfamp", 0.9944)])
def test_idealisations_with_cr_line_ends_score_as_published(shared_data, method, right):
    folder = shared_data / "traces/ion-channel"
    states = nw.read_trace(folder / "outfinaltest44.csv", column=2)["signal"].values
    idealised = nw.read_trace(folder / f"outfinaltest44_{method}.csv", sample_rate=1e4)["signal"].values
    assert np.mean(states == idealised) == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize("name", ["rts_life", "trap_dwell", "trap_supply_step"])
def test_summary_tables_are_no_traces(shared_data, name):
    with pytest.raises(nw.InputError, match=r"known as time|two samples"):
        nw.read_trace(shared_data / f"traces/sky130-trap/jnwtt_{name}.csv")


@pytest.mark.parametrize(
    ("name", "column", "n", "second", "step"),
    [
        ("short", None, 10, 0.537321, 3.90625e-5),
        ("long_single_header_multi_ch", "m_2", 16384, 0.247439, 0.000977),
        ("multi_time_column", "Acceleration", 3, 0.502991, 1.953125e-5),
        ("with_comments", "Temperatura", 9, 5.310735, 0.328878),
        ("with_empty_fields", "Dev0/Ai0 1", 7, -0.009206, 1e-3),
    ],
)
def test_labview_text(shared_data, name, column, n, second, step):
    trace = nw.read_trace(shared_data / f"instruments/labview-lvm/{name}.lvm", column)
    assert (trace.sizes["time"], trace["signal"][1]) == (n, second)
    assert float(trace["time"][1]) == pytest.approx(step)


def test_labview_tdms(shared_data):
    path = shared_data / "instruments/labview-tdms/raw1.tdms"
    channel, trace = TdmsFile.read(path)["Layer Data"]["Third Chan"], nw.read_trace(path, "Third Chan")
    assert_array_equal(trace["signal"], channel[:])
    assert_allclose(trace["time"], channel.time_track())


def test_easyexpert_blocks(shared_data):
    (path,) = (shared_data / "instruments/b1500").glob("*.csv")
    with pytest.raises(nw.InputError, match=r"8 tables .* sheet="):
        nw.read_dc(path)
    sweep = nw.read_dc(path, sheet=-1)
    assert_array_equal(sweep["id"].sel(vgs=-4), [2.7408e-06, 1.81864e-06])
    assert (sweep.sizes["vgs"], sweep["vds"]) == (81, 0.1)
    stress = [nw.read_trace(path, "IdrainStress", sheet=sheet) for sheet in (0, 3)]
    assert [warned(trace, "cut short") for trace in stress] == [True, False]
    assert (stress[1].sizes["time"], stress[1]["signal"][1], stress[1]["vgs"]) == (101, -9.4641e-10, 4)


def test_the_signal_analysers_amplitude_becomes_a_density(shared_data):
    spectrum = nw.read_spectrum(shared_data / "instruments/hp35670a/ASCII3KH.TXT")
    # The header gives a flat-top window 3.81936 bins wide, and bins of 8 Hz.
    assert np.sqrt(float(spectrum["psd"].sel(frequency=3000)) * 3.81936 * 8) == pytest.approx(
        10.099e-3, rel=1e-4
    )


def test_the_impedance_analysers_two_blocks(shared_data):
    first = nw.read_admittance(shared_data / "instruments/agilent4294a/impedance.txt").sel(frequency=1000)
    impedance = 1 / complex(first["conductance"] + 2000j * np.pi * first["capacitance"])
    assert (abs(impedance), np.angle(impedance, deg=True)) == pytest.approx((1.324238, 75.85065))


def test_every_mdm_sweep(shared_data):
    for path in (shared_data / "dc/ihp-mos").glob("*.mdm"):
        if "HV~Cox" in path.name:
            with pytest.raises(nw.InputError, match="zero or missing"):
                nw.read_dc(path)
            continue
        data = nw.read_dc(path)
        lines = [words for words in map(str.split, path.read_text().splitlines()) if words]
        second = [float(words[1]) for words in lines if words[0][0] in "-0123456789"]
        assert_array_equal(np.sort(next(iter(data.values())).values, axis=None), np.sort(second))
        assert float(data["temperature"]) == pytest.approx(int(path.stem[-4:-1]), abs=0.2)
        assert warned(data, "opposite sign") == ("Cox" in path.name)


def test_a_folder_of_mdm_files_over_temperature(shared_data):
    data = nw.read_folder(shared_data / "dc/ihp-mos", "*nmos~W10u0_L10u0*", reader=nw.read_dc)
    assert_allclose(data["temperature"], [233.15, 300.15, 343.15, 398.15])
    current = data["id"].sel(temperature=300.15, vds=0.05, vbs=0)
    assert float(current.differentiate("vgs").max()) == pytest.approx(22.17e-6, rel=1e-3)


def test_mdm_two_ports_keep_their_bias(shared_data):
    folder = shared_data / "rf/ihp-hbt"
    raw, bare = (nw.read_twoport(folder / "spar_vcb025.mdm", parameter=name) for name in ("S", "S_deemb"))
    assert raw["s"].shape == (37, 74, 2, 2)
    assert_allclose(raw["vc"], raw["vb"] + 0.25)
    assert [item["s"].values[0, 0, 1, 0] for item in (raw, bare)] == [
        -0.0648425 + 0.000332802j,
        -0.0646259 + 0.000211863j,
    ]
    y = nw.read_twoport(folder / "ftfmax_vcb025.mdm")["y"].sel(vb=0.94, frequency=30e9).values
    assert 30 * abs(y[1, 0] / y[0, 0]) == pytest.approx(347.367, rel=1e-4)
    by_s, by_h = (
        nw.read_twoport(folder / "h21GU_f_vcb025.mdm", parameter=name)["s"] for name in ("S_deemb", "h")
    )
    assert_allclose(by_h, by_s, atol=1e-3)


@pytest.mark.filterwarnings("ignore")
def test_every_touchstone_file_agrees_with_scikit_rf_or_is_no_two_port(shared_data):
    pytest.importorskip("skrf", "2.0", reason="the older peer cannot read every file of Touchstone 2")
    paths = [*shared_data.glob("touchstone/*/*"), *shared_data.glob("rf/gan-hemt/*")]
    compared = refused = 0
    for path in (path for path in paths if not path.name.startswith("LICENSE")):
        text = path.read_text("latin-1")
        if path.suffix in (".s1p", ".s3p", ".s4p") or (
            path.suffix == ".ts" and "[Number of Ports] 2" not in text
        ):
            with pytest.raises(nw.InputError, match="not a two-port"):
                nw.read_twoport(path)
            refused += 1
            continue
        ours, peer = nw.read_twoport(path), skrf.Network(path)
        if np.any(peer.z0 != ours.attrs["z0"]):
            peer.renormalize(ours.attrs["z0"])
        assert_allclose(ours["frequency"], peer.f, err_msg=path.name)
        assert_allclose(ours["s"], peer.s, rtol=1e-7, atol=1e-9, err_msg=path.name)
        compared += 1
    assert (compared, refused) == (30, 14)


@pytest.mark.filterwarnings("ignore")
def test_every_mdif_and_citi_file_agrees_with_scikit_rf(shared_data):
    paths = sorted(shared_data.glob("mdif-citi/test*"))
    for path in paths:
        ours = nw.read_twoport(path)
        for peer in (Citi if path.suffix == ".cti" else Mdif)(str(path)).networks:
            peer.renormalize(ours.attrs["z0"])
            assert_allclose(ours["s"].sel(peer.params), peer.s, atol=1e-6, err_msg=path.name)
    assert len(paths) == 5


def test_skywaters_capacitance(shared_data):
    (path,) = shared_data.glob("dc/sky130/*GDS*")
    capacitance = nw.read_dc(path)["capacitance"]
    assert (capacitance.size, capacitance.sel(vgs=-1.8)) == (361, 3.87625e-12)  # as in the file's text


def test_the_chambers_set_point_runs_along_time(shared_data):
    path = shared_data / "traces/sky130-chamber/chamber_trace.csv"
    celsius = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    assert_allclose(nw.read_trace(path, "GR06_rate_hz")["temperature"], celsius + 273.15)


def test_the_size_of_a_transistor_is_that_in_its_files_name(shared_data):
    dc = nw.read_dc(shared_data / "dc/ihp-mos/SG13_nmos~W10u0_L0u13_S540_2~dc_idvg~300K.mdm")
    assert (dc.attrs["width"], dc.attrs["length"]) == (10e-6, 0.13e-6)
