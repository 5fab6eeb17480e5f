"""Expected values are what the test wrote, converted where needed by scikit-rf."""

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skrf.network import renormalize_s, s2h, s2y, s2z

import noisewidgets as nw
from noisewidgets.models.rf.network import two_port_dataset
from tests.io.files import upload, warned

F = np.array([1e9, 2.5e9, 7e9])
S = np.random.default_rng(0).normal(0, 0.3, (3, 2, 2, 2)) @ [1, 1j]
PARTS = {
    "RI": lambda x: (x.real, x.imag),
    "MA": lambda x: (abs(x), np.angle(x, deg=True)),
    "DB": lambda x: (20 * np.log10(abs(x)), np.angle(x, deg=True)),
}


def data(matrix=S, form="RI", unit=1e9, by_rows=False, separator=" "):
    ordered = (matrix if by_rows else matrix.transpose(0, 2, 1)).reshape(-1, 4)
    rows = np.column_stack([F / unit, np.stack(PARTS[form](ordered), axis=-1).reshape(-1, 8)])
    return "".join(separator.join(map(repr, row)) + "\n" for row in rows.tolist())


def wrapped(after):
    return "".join(
        " ".join(words[:after]) + "\n  " + " ".join(words[after:]) + "\n"
        for words in map(str.split, data().splitlines())
    )


OPTION = "# GHz S RI R 50\n"
VERSION_2 = "[Version] 2.0\n" + OPTION + "[Number of Ports] 2\n[Number of Frequencies] 3\n"
FORMS = {
    "plain": OPTION + data(),
    "spaces before the mark": "   " + OPTION + data(),
    "no space after it": "#MHz s db r50\n" + data(form="DB", unit=1e6),
    "defaults": "#\n" + data(form="MA"),
    "options in any order": "# R 50 RI Hz\n" + data(unit=1),
    "byte-order mark": (OPTION + data()).encode("utf-8-sig"),
    "latin-1": ("! 25 °C, 2 µm\n" + OPTION + data()).encode("latin-1"),
    "utf-16, cr": (OPTION + data()).replace("\n", "\r").encode("utf-16"),
    "repeated option line": OPTION + "# Hz Y MA R 75\n" + data(),
    "comments after values": OPTION + data().replace("\n", " ! measured\n"),
    "wrapped after five": OPTION + wrapped(5),
    "wrapped after one": OPTION + wrapped(1),
    "commas": OPTION + data(separator=", "),
    "decimal commas": OPTION + data(separator="\t").replace(".", ","),
    "falling": OPTION + "\n".join(data().splitlines()[::-1]),
    "noise block": OPTION + data() + "1 .7 .64 69 .38\n9 2.7 .46 -33 .4\n",
    "12_21": VERSION_2 + "[Two-Port Data Order] 12_21\n[Network Data]\n" + data(by_rows=True) + "[End]\n",
    "information": VERSION_2
    + "[Begin Information]\n1 2\n[End Information]\n[Reference]\n50\n50\n[Network Data]\n"
    + data(),
    "version 1 Y": "# GHz Y RI R 50\n" + data(s2y(S, 50) * 50),
    "version 1 Z": "# GHz Z RI R 50\n" + data(s2z(S, 50) / 50),
    "version 1 H": "# GHz H RI R 50\n" + data(s2h(S, 50) * [[1 / 50, 1], [1, 50]]),
    "version 1 G": "# GHz G RI R 50\n" + data(np.linalg.inv(s2h(S, 50)) * [[50, 1], [1, 1 / 50]]),
    "version 2 Y": VERSION_2.replace(" S ", " Y ") + "[Network Data]\n" + data(s2y(S, 50)),
    "two references": VERSION_2
    + "[Reference] 75 20\n[Network Data]\n"
    + data(renormalize_s(S, 50, np.array([75, 20]))),
}


@pytest.mark.parametrize("form", FORMS)
def test_touchstone_as_people_meet_it(form):
    two_port = nw.read_twoport(upload(FORMS[form], "a.S2P"))
    assert_allclose(two_port["frequency"], F)
    assert_allclose(two_port["s"], S, rtol=1e-9)
    assert_allclose(two_port["y"], s2y(S, 50), rtol=1e-9)


def test_touchstone_is_known_by_its_content_too():
    assert_array_equal(nw.read_twoport(upload(OPTION + data(), "export.txt"))["s"], S)


def test_another_reference_is_kept():
    two_port = nw.read_twoport(upload("# GHz S RI R 75\n" + data()))
    assert two_port.attrs["z0"] == 75
    assert_allclose(two_port["y"], s2y(S, 75), rtol=1e-9)


def test_a_triangle_stands_for_a_reciprocal_network():
    content = VERSION_2 + "[Matrix Format] Lower\n[Network Data]\n1 .1 0 .2 0 .3 0\n"
    two_port = nw.read_twoport(upload(content))
    assert_array_equal(two_port["s"], [[[0.1, 0.2], [0.2, 0.3]]])
    assert warned(two_port, "cut short")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (data(), "no option line"),
        (OPTION, "no network data"),
        (OPTION + "1 .5 0\n2 .5 0\n3 .5 0\n", "1-port"),
        (OPTION + "1" + " .1 0" * 3 + "\n" + (" .1 0" * 3 + "\n") * 2, "do not add up"),
        (OPTION + data()[:-60], "line 4"),
        (OPTION + data().replace("2.5 ", "2.5 x"), "line 3"),
        ("# GHz S XY R 50\n" + data(), "'xy'"),
        ("# GHz S RI R -50\n" + data(), "positive"),
    ],
)
def test_a_damaged_touchstone_file_is_refused(content, message):
    with pytest.raises(nw.InputError, match=message):
        nw.read_twoport(upload(content, "a.s2p"))


@pytest.mark.parametrize(
    ("first", "second", "form"),
    [
        ("Re S{}", "Im S{}", "RI"),
        ("re:Trc1_S{}", "im:Trc1_S{}", "RI"),
        ("ReS{}", "ImS{}", "RI"),
        ("real(S{})", "imag(S{})", "RI"),
        ("S{}(DB)", "S{}(DEG)", "DB"),
        ("s{}_mag", "s{}_phase_deg", "MA"),
        ("|S{}|", "S{} angle (°)", "MA"),
    ],
)
def test_a_table_of_s_parameters(first, second, form):
    header = ",".join(
        ["Freq (GHz)", *(part.format(element) for element in (11, 21, 12, 22) for part in (first, second))]
    )
    two_port = nw.read_twoport(upload(header + "\n" + data(form=form, separator=",")))
    assert_allclose(two_port["s"], S, rtol=1e-9)


@given(st.integers(0, 2**32), st.integers(1, 30), st.sampled_from([1, 2]), st.floats(0.1, 1000))
def test_write_then_read_is_exact(tmp_path_factory, seed, n, version, z0):
    rng = np.random.default_rng(seed)
    s, bias = rng.normal(size=(n, 2, 2, 2)) @ [1, 1j], {"vgs": ((), 0.45, {"units": "V"})}
    written = two_port_dataset(np.cumsum(rng.uniform(1, 1e9, n)), s=s, z0=z0, coords=bias)
    path = tmp_path_factory.getbasetemp() / "exact.s2p"
    nw.write_touchstone(written, path, version=version)
    read = nw.read_twoport(path)
    assert read.equals(written)
    assert read.attrs["z0"] == z0


@pytest.mark.parametrize(("version", "name"), [(1, "a.s2p"), (2, "a.ts")])
def test_scikit_rf_reads_what_is_written_whatever_the_comment(tmp_path, version, name):
    two_port = two_port_dataset(F, s=S, z0=75, source="a\n# Hz Y MA R 1")
    nw.write_touchstone(two_port, tmp_path / name, version=version, comment="Port Impedance 1 0 1 0\r9 9 µ")
    network = skrf.Network(tmp_path / name)
    assert_array_equal(network.s, S)
    assert_array_equal(network.z0, 75)


def test_a_sweep_over_bias_is_not_written_as_one_file(tmp_path):
    with pytest.raises(nw.InputError, match=r"isel\(vgs=0\)"):
        nw.write_touchstone(two_port_dataset(F, s=np.stack([S, S]), dims=["vgs"]), tmp_path / "a.s2p")


@pytest.mark.parametrize("waves", ["power", "pseudo", "traveling"])
def test_complex_references_follow_the_files_definition_of_waves(waves):
    network = skrf.Network(f=F, f_unit="Hz", s=S, z0=[30 + 20j, 60 - 5j], s_def=waves, name="a")
    content = network.write_touchstone(return_string=True, write_z0=True)
    assert_allclose(nw.read_twoport(upload(content, "a.s2p"))["y"], network.y, rtol=1e-9)


@pytest.mark.parametrize("wrap", [" ", "\n!   "])
def test_a_matrix_of_port_impedances(wrap):
    content = "# GHz S RI\n" + data().replace("\n", f"\n! Port Impedance 30 0 0 0{wrap}0 0 70 0\n")
    assert_allclose(nw.read_twoport(upload(content, "a.s2p"))["y"], s2y(S, np.array([30, 70])), rtol=1e-9)


def test_a_touchstone_file_cut_in_its_last_number():
    whole = OPTION + "".join(f"{f}{' 1.50e-02' * 8}\n" for f in (1, 2))
    assert [warned(nw.read_twoport(upload(whole[:-lost])), "cut short") for lost in (1, 5)] == [False, True]


@pytest.mark.parametrize("option", ["# GHz S RI R 50", "# AC ( GHZ S RI R 50 FC 1 0 )"])
def test_mdif_over_two_variables(option):
    names = "%F n11x n11y n21x n21y n12x n12y n22x n22y"
    blocks = [
        f'VAR die = "{die}"\nVAR Vg = {vg} mV\nBEGIN ACDATA\n{option}\n{names}\n{data(S * vg / 500)}END\n'
        for die in "AB"
        for vg in (500, 250)
    ]
    s = nw.read_twoport(upload("".join(blocks)))["s"]
    assert_allclose(s.sel(die="B", vgs=[0.5, 0.25]), [S, S / 2])
    with pytest.raises(nw.InputError, match="cut short"):
        nw.read_twoport(upload("".join(blocks)[:-30]))


@pytest.mark.parametrize("parameter", "SYZ")
def test_citi_over_two_variables_and_a_segment(parameter):
    matrices = [S * vg / vd for vg in (1, 2) for vd in (3, 4, 5)]
    written = np.concatenate([{"S": lambda s, z0: s, "Y": s2y, "Z": s2z}[parameter](s, 50) for s in matrices])
    lines = ["CITIFILE A.01.00", "NAME sweep", "VAR Vg MAG 2", "VAR Vd MAG 3", "VAR FREQ MAG 3"]
    lines += [f"DATA {parameter}[{i + 1},{j + 1}] RI" for i, j in np.ndindex(2, 2)]
    lines += ["VAR_LIST_BEGIN\n1\n2\nVAR_LIST_END", "VAR_LIST_BEGIN\n3\n4\n5\nVAR_LIST_END"]
    lines += ["SEG_LIST_BEGIN\nSEG 1e9 3e9 3\nSEG_LIST_END"]
    for i, j in np.ndindex(2, 2):
        lines += ["BEGIN", *(f"{x.real!r},{x.imag!r}" for x in written[:, i, j].tolist()), "END"]
    s = nw.read_twoport(upload("\n".join(lines)))["s"]
    assert_allclose(s.values.reshape(6, 3, 2, 2), matrices, rtol=1e-9)
    assert (s.dims[:2], s["frequency"].values.tolist()) == (("vgs", "vds"), [1e9, 2e9, 3e9])
