import io

import pytest

from noisewidgets.io.readers.preview import READERS, preview
from tests.io.files import upload

S_COLUMNS = ",".join(f"{part} S{element}" for element in (11, 12, 21, 22) for part in ("Re", "Im"))


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("t (ms),Vg (V),Id (nA)\n0,1,1.5\n1,1,2.5\n", "trace"),
        ("0.0,1.5\n0.1,2.5\n", "trace"),
        ("f (Hz),PSD (V^2/Hz) Vg=1V,PSD (V^2/Hz) Vg=2V\n1,1,2\n2,1,2\n", "spectrum"),
        ("f,Cp,G\n1,1,1\n2,2,2\n", "admittance"),
        ("Vg,Id\n1,1.5\n2,2.5\n", "dc"),
        ("DrainI(1),GateV(1),DrainI(2),GateV(2)\n1,1,2,1\n2,2,3,2\n", "dc"),
        ("# GHz S RI R 50\n1 0 0 .5 0 0 0 0 0\n", "twoport"),
        (f"f,{S_COLUMNS}\n1,0,0,0,0,.5,0,0,0\n", "twoport"),
    ],
)
def test_the_likely_reader_reads_the_file(content, kind):
    seen = preview(io.StringIO(content))
    assert seen.kind == kind
    assert READERS[kind](seen.source).data_vars


def test_it_shows_what_the_pickers_need():
    seen = preview(upload("My run\nt [ms];u\n0;1,5\n1;x\n2;3,5\n"), n_rows=1)
    assert (seen.columns, seen.units, seen.roles) == (("t [ms]", "u"), ("ms", ""), ("time", ""))
    assert (seen.rows, seen.n_rows, seen.sheets) == (((0, 1.5),), 3, ())
    assert any("line 4: 'x'" in note for note in seen.notes)


def test_several_tables_are_listed_instead_of_refused():
    file = upload("t,V\n0,1.5\n1,2\n2,1\n" * 2)
    assert (preview(file).sheets, preview(file, sheet=1).sheet) == (("block 1", "block 2"), "block 2")


def test_an_unknown_table_has_no_kind():
    assert preview(upload("a,b\n3,1.5\n1,2.5\n")).kind is None
