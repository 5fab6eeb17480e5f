"""Expected values are those that each test wrote into its file."""

import bz2
import gzip
import io
import lzma
from datetime import datetime
from pathlib import Path

import h5py
import ipywidgets
import nptdms
import numpy as np
import openpyxl
import pytest
import scipy.io
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import noisewidgets as nw
from noisewidgets.io import source
from noisewidgets.io.formats import text
from tests.io.files import upload, warned

# The longer one reaches the bulk parser.
lengths = pytest.mark.parametrize("n", [6, 1500])


def truth(n):
    return np.arange(n) / 1000, np.round(np.random.default_rng(n).normal(0, 400, n), 2)


def lines(n, row="{t},{i}", end="\n"):
    time, current = truth(n)
    pairs = enumerate(zip(time.tolist(), current.tolist(), strict=True))
    return "".join(row.format(k=k, t=t, ms=k, i=i) + end for k, (t, i) in pairs)


def clean(n):
    return "Time (s),Id (nA)\n" + lines(n)


def beside(n, cells, row):
    rows = lines(n, row).splitlines()
    return "".join(
        line.replace("@", cell) + "\n" for line, cell in zip(rows, cells + [","] * n, strict=False)
    )


def spliced(n, extra):
    rows = clean(n).splitlines()
    return "\n".join([*rows[: n // 2], extra, *rows[n // 2 :]])


def assert_is_truth(trace, n):
    time, current = truth(n)
    assert_allclose(trace["time"], time, rtol=1e-12)
    assert_allclose(trace["signal"], current * 1e-9, rtol=1e-12)
    assert (trace["signal"].units, trace.attrs["sample_rate"]) == ("A", 1000)


FORMS = {
    "clean": clean,
    "byte-order mark": lambda n: clean(n).encode("utf-8-sig"),
    "utf-16": lambda n: clean(n).replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda n: clean(n).encode("utf-16-le"),
    "latin-1": lambda n: ("Mesuré à 25 °C\n" + clean(n)).encode("latin-1"),
    "crlf": lambda n: clean(n).replace("\n", "\r\n"),
    "cr": lambda n: clean(n).replace("\n", "\r"),
    "doubled cr": lambda n: clean(n).replace("\n", "\r\r\n"),
    "gzip": lambda n: gzip.compress(clean(n).encode()),
    "bzip2": lambda n: bz2.compress(clean(n).encode()),
    "xz": lambda n: lzma.compress(clean(n).encode()),
    "semicolons, decimal commas": lambda n: clean(n).replace(",", ";").replace(".", ","),
    "tabs, decimal commas": lambda n: clean(n).replace(",", "\t").replace(".", ","),
    "spaces, decimal commas": lambda n: clean(n).replace(",", " ").replace(".", ","),
    "quoted decimal commas": lambda n: '"Time (s)","Id (nA)"\n' + lines(n, '"{t}","{i}"').replace(".", ","),
    "bars": lambda n: clean(n).replace(",", " | "),
    "aligned": lambda n: "  Time (s)   Drain current (nA)\n" + lines(n, "{t:10.3f} {i:12.2f}"),
    "Fortran exponents": lambda n: "t/s Id/nA\n" + lines(n, "{t:.6E} {i:.6E}").replace("E", "D"),
    "numpy.savetxt": lambda n: "# t [s],Id [nA]\n" + lines(n, "{t:.18e} {i:.18e}"),
    "capitals": lambda n: "TIME (MS),ID (NA)\n" + lines(n, "{ms},{i}"),
    "suffixes": lambda n: "time_ms,id_nA\n" + lines(n, "{ms},{i}"),
    "words": lambda n: "Time in milliseconds;Current in nA\n" + lines(n, "{ms};{i}"),
    "factor": lambda n: "t (s),Id (1e-9 A)\n" + lines(n),
    "units row": lambda n: "Time,Id\nms,nA\n" + lines(n, "{ms},{i}"),
    "units alone": lambda n: "x-axis,1\nsecond,nA\n" + lines(n),
    "Origin's three rows": lambda n: "Time\tId\ns\tnA\nrun two\tfiltered data\n" + lines(n, "{t}\t{i}"),
    "units in cells": lambda n: "Time,Id\n" + lines(n, "{ms} ms,{i} nA"),
    "prefixes in cells": lambda n: "Time (s),Id (A)\n" + lines(n, "{ms}m,{i}n"),
    "units in columns": lambda n: "Time,Unit,Id,Unit\n" + lines(n, "{ms},ms,{i},nA"),
    "long preamble": lambda n: "".join(f"Setting {k},{k}\n" for k in range(700)) + "\n" + clean(n),
    "numbers in the preamble": lambda n: f"Run 7\n2024\n{n}\n" + clean(n),
    "footer": lambda n: clean(n) + "\nMean,1.5\nEnd of data\n",
    "empty rows": lambda n: spliced(n, "\n,\n  "),
    "comment inside": lambda n: spliced(n, "# range changed"),
    "remark inside": lambda n: spliced(n, "range changed"),
    "header repeated": lambda n: spliced(n, "Time (s),Id (nA)"),
    "trailing separator": lambda n: clean(n).replace("\n", ",\n"),
    "signal first": lambda n: "Id (nA),Time (s)\n" + lines(n, "{i},{t}"),
    "pandas index": lambda n: ",Time (s),Id (nA)\n" + lines(n, "{k},{t},{i}"),
    "counter": lambda n: "Index,Time (s),Id (nA)\n" + lines(n, "{k},{t},{i}"),
    "bias before the signal": lambda n: "t (s),Vg (V),Vd (V),Id (nA)\n" + lines(n, "{t},0.5,0.1,{i}"),
    "text column": lambda n: "Time (s),Status,Id (nA)\n" + lines(n, "{t},in range,{i}"),
    "settings to the left": lambda n: (
        ",,,Time (s),Id (nA)\n" + beside(n, ["Record Length,2500", "Source,CH1", "Probe,10"], "@,,{t},{i}")
    ),
    "settings to the right": lambda n: (
        "Time (s),Id (nA),,Operator,me\n" + beside(n, ["Vg (V),0.5", "Gain,10"], "{t},{i},,@")
    ),
    "start and step": lambda n: "X,CH1,Start,Increment\nSequence,nA,0,1e-3\n" + lines(n, "{k},{i},"),
    "rate in the header": lambda n: "# Sample rate: 1 kHz\nId (nA)\n" + lines(n, "{i}"),
    "step in the header": lambda n: "dt (ms);1\nId (nA)\n" + lines(n, "{i}").replace(".", ","),
    "time stamps": lambda n: "Timestamp,Id (nA)\n" + lines(n, "2024-03-01 10:00:{t:06.3f},{i}"),
    "clock times": lambda n: "Date;Time;Id (nA)\n" + lines(n, "01.02.2024;12:59:{t:06.3f} PM;{i}"),
    "units above the names": lambda n: "ms,nA\nTime,Id\n" + lines(n, "{ms},{i}"),
    "units in a note": lambda n: "# Time unit: ms\ntime,Id (nA) raw\n" + lines(n, "{ms},{i}"),
    "names as R writes them": lambda n: "Time..ms.,Id..nA.\n" + lines(n, "{ms},{i}"),
    "a rule under the header": lambda n: "| t (s) | Id (nA) |\n|---|---|\n" + lines(n, "| {t} | {i} |"),
    "every other line empty": lambda n: clean(n).replace("\n", "\n\n"),
    "remarks after values": lambda n: clean(n).replace("5\n", "5 # checked\n"),
    "falling": lambda n: "Time (s),Id (nA)\n" + "\n".join(lines(n).splitlines()[::-1]),
    "one quantity to a row": lambda n: (
        "Time (s)," + lines(n, "{t}", ",") + "\nId (nA)," + lines(n, "{i}", ",")
    ),
}


@lengths
@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_a_clean_one(form, n):
    assert_is_truth(nw.read_trace(upload(FORMS[form](n))), n)


def test_a_clean_file_gives_no_warning():
    assert nw.read_trace(upload(clean(6))).attrs == {
        "sample_rate": 1000,
        "source": "data.csv",
        "column": "Id (nA)",
        "warnings": [],
    }


def test_every_kind_of_source(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(clean(6))
    widget = ipywidgets.FileUpload(
        value=({**upload(clean(6)), "type": "", "size": 1, "last_modified": datetime.now()},)
    )
    with path.open() as as_text, path.open("rb") as as_bytes:
        for file in (
            path,
            str(path),
            as_text,
            as_bytes,
            io.StringIO(clean(6)),
            widget,
            widget.value,
            widget.value[0],
        ):
            assert_is_truth(nw.read_trace(file), 6)


def write_xlsx(path, time, current):
    book = openpyxl.Workbook()
    book.active.append(["Operator", "me"])
    book.active.append(["Gain", 10])
    sheet = book.create_sheet("Run 1")
    for row in [
        ["A title"],
        [],
        [None, "Time (s)", "Id (nA)"],
        *([None, *pair] for pair in zip(time, current, strict=True)),
    ]:
        sheet.append(row)
    book.save(path)


def write_tdms(path, time, current):
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment(
            [nptdms.ChannelObject("run", "Id", current, {"wf_increment": 1e-3, "unit_string": "nA"})]
        )


def write_hdf5(path, time, current):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/id", data=current).attrs["units"] = "nA"
        file.attrs["sample_rate"] = 1000


def foreign(time, current):
    return xr.Dataset({"id": ("t", current, {"units": "nA"})}, {"t": ("t", time, {"units": "seconds"})})


BINARY = {
    "xlsx": write_xlsx,
    "tdms": write_tdms,
    "h5": write_hdf5,
    "npy": lambda path, t, i: np.save(path, np.rec.fromarrays([t, i], names=["t_s", "id_nA"])),
    "npz": lambda path, t, i: np.savez(path, id_nA=i, fs=1000),
    "mat": lambda path, t, i: scipy.io.savemat(path, {"run": {"t_s": t, "id_nA": i, "note": "text"}}),
    "4.mat": lambda path, t, i: scipy.io.savemat(path, {"dt": 1e-3, "id_nA": i}, format="4"),
    "nc": lambda path, t, i: foreign(t, i).to_netcdf(path, engine="h5netcdf"),
    "3.nc": lambda path, t, i: foreign(t, i).to_netcdf(path, engine="scipy"),
}


@lengths
@pytest.mark.parametrize("suffix", BINARY)
def test_binary_formats(tmp_path, suffix, n):
    BINARY[suffix](tmp_path / f"a.{suffix}", *truth(n))
    assert_is_truth(nw.read_trace(tmp_path / f"a.{suffix}"), n)


def test_an_excel_97_workbook():
    assert_is_truth(nw.read_trace(Path(__file__).parent / "samples" / "trace.xls"), 6)


def test_one_long_row_is_one_trace():
    trace = nw.read_trace(upload("1.5,2.5," * 10_000), sample_rate=10)
    assert_array_equal(trace["signal"], [1.5, 2.5] * 10_000)


def test_each_channel_takes_the_clock_to_its_left():
    file = upload("t1 (s),a (V),t2 (s),b (nA)\n" + lines(6, "{k},0.5,{t},{i}"))
    assert_is_truth(nw.read_trace(file, "b"), 6)


def test_a_pickled_array_is_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}, 2]))
    with pytest.raises(nw.InputError, match="plain numbers"):
        nw.read_trace(tmp_path / "a.npy", sample_rate=1)


@pytest.mark.parametrize("turned", [False, True])
def test_a_bare_matrix_lies_either_way(tmp_path, turned):
    matrix = np.column_stack(truth(40))
    matrix = matrix.T if turned else matrix
    np.save(tmp_path / "a.npy", matrix)
    np.savetxt(tmp_path / "a.txt", matrix)
    for name in ("a.npy", "a.txt"):
        trace = nw.read_trace(tmp_path / name, units={"signal": "nA"})
        assert_is_truth(trace, 40)
        assert warned(trace, "read as time in s")


def test_one_trace_to_a_row_keeps_its_bias():
    header = "Vg (V)," + ",".join(f"s{k}" for k in range(100))
    rows = [f"{vgs}," + ",".join(str(vgs + k % 3) for k in range(100)) for vgs in (0.5, 0.75)]
    trace = nw.read_trace(upload("\n".join([header, *rows])), column=1, sample_rate=10)
    assert_array_equal(trace["signal"], 0.75 + np.arange(100) % 3)
    assert trace["vgs"] == 0.75


def test_a_long_table_becomes_a_sweep():
    rows = "".join(f"{vgs},{t},{vgs + t}\n" for vgs in (700, 500) for t in range(4))
    trace = nw.read_trace(upload("Vg (mV),t (s),Id (A)\n" + rows))
    assert trace["signal"].dims == ("vgs", "time")
    assert_array_equal(trace["signal"].sel(vgs=0.7), [700, 701, 702, 703])


def test_the_pickers_settle_unknown_names_and_units():
    file = upload("a,b,c\n" + lines(6, "7,{i},{ms}"))
    assert_is_truth(nw.read_trace(file, "b", columns={"time": "c"}, units={"c": "ms", "b": "nA"}), 6)
    assert_is_truth(nw.read_trace(file, 1, columns={"time": 2}, units={"time": "ms", "signal": "nA"}), 6)


def test_two_likely_sheets_need_a_choice(tmp_path):
    book = openpyxl.Workbook()
    for title, level in (("first", 1), ("second", 2)):
        sheet = book.create_sheet(title)
        for row in [["t (s)", "V (V)"], [0, level], [1, level], [2, 0]]:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(nw.InputError, match="sheet=: 'first', 'second'"):
        nw.read_trace(tmp_path / "a.xlsx")
    assert [nw.read_trace(tmp_path / "a.xlsx", sheet=sheet)["signal"][0] for sheet in (0, "Second")] == [1, 2]


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("", {}, "is empty"),
        ("time,Id\n", {}, "no rows of numbers"),
        ("1.5\n2.5\n1.5\n", {}, "sample_rate="),
        ("12,5\n13,5\n11,5\n", {"sample_rate": 1}, "decimal=','"),
        ("t\tI\n0\t1,250\n1\t2,500\n", {}, "decimals or thousands"),
        ("time,Id\n0,001,1,25\n0,002,1,35\n", {}, "names 2 columns"),
        ("t (ticks),I\n0,1\n1,2\n", {}, "units="),
        ("t (s),I\n0,1\n1,2\n2,1\n", {"sample_rate": 5}, "give 1 Hz"),
        ("t (s),I\n0,1\n1,2\n2,1\n0,1\n1,2\n", {}, "from 2 to 0 in line 5"),
        ("t (s),I\n0,1\n,2\n2,1\n", {}, "line 3 has no usable"),
        ("t (s),I\noops,1\n1,2\n2,1\n3,1\n", {}, "line 2: 'oops'"),
        ("t (s),I\n0,1\n1,2,5\n2,1\n", {}, "line 3 has more cells"),
        ("t I V\n0 1 2\n1 2\n2 1 3\n", {}, "line 3 lacks a value"),
        ("I\n1.5\n2.5\noverload\n1.5\n", {"sample_rate": 1}, "line 4: 'overload'"),
        ("t (s),I\n0,1\n1,2\n", {"column": "V"}, "no column 'V'"),
        ("t (s),V,V\n0,1,2\n1,2,3\n", {"column": "V"}, r"position instead: \[1, 2\]"),
        ("t (s),I\n0,1\n1,2\n", {"columns": {"tiem": "t"}}, "knows time"),
        ("t (s),I\n0,1\n1,2\n", {"units": {"V": "mV"}}, "no column 'V'"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "binary"),
        (gzip.compress(b"t,I\n0,1\n1,2\n", mtime=0)[:-6], {}, "damaged"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(content, arguments, message):
    with pytest.raises(nw.InputError, match=message):
        nw.read_trace(upload(content), **arguments)


@pytest.mark.parametrize("line", [2, 700, 2000, 3001])
def test_a_spoilt_cell_is_named_by_its_line_wherever_it_is(line):
    rows = clean(3000).splitlines()
    rows[line - 1] = rows[line - 1].split(",")[0] + ",1.2.3"
    with pytest.raises(nw.InputError, match=f"line {line}: '1.2.3' is not a number"):
        nw.read_trace(upload("\n".join(rows)))


@lengths
@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "inf", "9.91E37"])
def test_a_missing_sample_keeps_its_place(cell, n):
    rows = clean(n).splitlines()
    rows[n // 2] = rows[n // 2].split(",")[0] + "," + cell
    trace = nw.read_trace(upload("\n".join(rows)))
    assert np.flatnonzero(np.isnan(trace["signal"].values)).tolist() == [n // 2 - 1]
    assert trace.sizes["time"] == n
    assert warned(trace, f"line {n // 2 + 1}")


def stamped(time, form):
    return upload("t (s),V (V)\n" + "".join(f"{t:{form}},{k % 3}.5\n" for k, t in enumerate(time)))


@pytest.mark.parametrize(
    ("rate", "form"),
    [(3000, ".6f"), (3000, ".4f"), (3000, ".3f"), (1024, ".4g"), (20.13, ".4g"), (7e6, ".4e")],
)
def test_times_rounded_in_print_become_an_even_grid(rate, form):
    time = np.arange(2500) / rate
    trace = nw.read_trace(stamped(time, form))
    assert trace.attrs["sample_rate"] == pytest.approx(rate, rel=1e-9)
    assert_allclose(trace["time"], time, rtol=1e-9)


def test_a_long_rounded_record_is_even_only_without_a_gap():
    counts = np.arange(80_000)
    assert_allclose(nw.read_trace(stamped(counts / 3000, ".4f"))["time"], counts / 3000, rtol=1e-12)
    assert warned(nw.read_trace(stamped((counts + (counts > 70_000)) / 3000, ".4f")), "1 gap,")


def test_single_precision_times_become_an_even_grid():
    trace = nw.read_trace(stamped((np.arange(2500) / 3000).astype(np.float32).tolist(), ""))
    assert_allclose(trace["time"], np.arange(2500) / 3000, rtol=1e-9)


@given(st.integers(12, 400), st.floats(0.2, 0.8), st.integers(1, 50), st.sampled_from([1000, 500, 300, 128]))
def test_a_gap_is_never_closed(n, place, lost, rate):
    counts = np.arange(n) + lost * (np.arange(n) > place * n)
    time = np.round(counts / rate, 3 if 1000 % rate == 0 else 5)
    trace = nw.read_trace(stamped(time, ""))
    assert_array_equal(trace["time"], time)
    assert warned(trace, "1 gap,")
    assert trace.attrs["sample_rate"] == pytest.approx(rate, rel=1e-3)


def test_an_index_that_skips_marks_a_gap():
    trace = nw.read_trace(upload("sample,V\n0,1.5\n1,2.5\n5,1.5\n6,2.5\n"), sample_rate=10)
    assert_allclose(trace["time"], [0, 0.1, 0.5, 0.6])
    assert warned(trace, "gaps")


@given(
    st.integers(0, 2**32),
    st.sampled_from([3, 700]),
    st.sampled_from([",.", ";,", "\t.", "\t,", " ."]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_write_then_read_is_exact(seed, n, marks, end):
    rng = np.random.default_rng(seed)
    time, signal = np.arange(n) / rng.uniform(1, 1e6), rng.normal(size=n) * 10.0 ** rng.integers(-30, 20, n)
    rows = ["t_s V_V", *(f"{t!r} {v!r}" for t, v in zip(time.tolist(), signal.tolist(), strict=True))]
    trace = nw.read_trace(upload(end.join(rows).translate(str.maketrans(" .", marks))))
    assert_array_equal(trace["time"], time)
    assert_array_equal(trace["signal"], signal)


def test_many_pieces_keep_their_order(monkeypatch):
    monkeypatch.setattr(text, "_LARGE", 3000)
    assert_is_truth(nw.read_trace(upload(spliced(4000, "# halfway"))), 4000)


@pytest.mark.parametrize(
    "form", ["byte-order mark", "latin-1", "cr", "utf-16", "gzip", "footer", "start and step"]
)
def test_a_long_file_is_read_from_the_disk_in_pieces(tmp_path, monkeypatch, form):
    monkeypatch.setattr(source, "_LONG", 4000)
    (tmp_path / "a.csv").write_bytes(upload(FORMS[form](2000))["content"])
    assert_is_truth(nw.read_trace(tmp_path / "a.csv"), 2000)


def test_a_file_past_the_limit_is_refused_compressed_or_not(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 100_000)
    content = b"0,1\n" * 50_000
    (tmp_path / "a.csv").write_bytes(content)
    np.savez_compressed(tmp_path / "a.npz", signal=np.zeros(50_000))
    for file in (
        tmp_path / "a.csv",
        tmp_path / "a.npz",
        io.BytesIO(content),
        upload(gzip.compress(content)),
        upload(bz2.compress(content)),
    ):
        with pytest.raises(nw.InputError, match="more than the limit"):
            nw.read_trace(file)


@pytest.mark.parametrize(
    ("file", "message"),
    [("nowhere.csv", "no file"), (".", "read_folder"), ((), "0 files"), (3, "Expected a path")],
)
def test_what_is_no_file_is_refused(file, message):
    with pytest.raises(nw.InputError, match=message):
        nw.read_trace(file)


def test_a_counter_beside_one_digit_exponentials_is_no_decimal_comma(tmp_path):
    path = tmp_path / "steps.csv"
    path.write_text("t (s),I (A)\n" + "".join(f"{n},{1 + n % 2}e-9\n" for n in range(12)))
    trace = nw.read_trace(path)
    np.testing.assert_array_equal(trace.time, np.arange(12))
    np.testing.assert_allclose(trace.signal, [1e-9, 2e-9] * 6)


@pytest.mark.parametrize(("lost", "is_warned"), [(0, False), (1, False), (2, True), (5, True), (7, True)])
def test_a_file_cut_within_its_last_number_is_warned_of(tmp_path, lost, is_warned):
    whole = "t (s),I (A)\n" + "".join(f"{row},1.01{row}e-06\n" for row in range(9))
    (tmp_path / "cut.csv").write_text(whole[: len(whole) - lost])
    warnings = nw.read_trace(tmp_path / "cut.csv").attrs["warnings"]
    assert any("cut short" in warning for warning in warnings) == is_warned
