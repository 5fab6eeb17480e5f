"""Seeded damage to small files of each text format must give a result or an InputError."""

import contextlib
import random

import pytest

import noisewidgets as nw
from noisewidgets.io.readers.preview import READERS, preview
from tests.io.files import upload

SAMPLES = {
    "trace.csv": "Title\nSample rate: 1 kHz\nVg,0.5\nt (ms),Vg (V),Id (nA)\n0,1,1.5\n1,1,2.5\n2,1,1.5\n"
    "0,2,2.5\n1,2,1.5\n2,2,3\n",
    "scope.csv": "X;CH1;Start;Increment\nSequence;Volt;0;1e-3\n0;1,5\n1;2,5\n2;1,5\n3;1,0\n",
    "spectrum_77K.txt": "# RBW = 10 Hz\nf/Hz\tL (dBV) Vg=1V\tL (dBV) Vg=2V\n1\t-90\t-91\n10\t-95\t-96\n"
    "100\t-99\t-98\n",
    "admittance.txt": "Vg f Cs Rs\nV kHz pF ohm\n0 1 10 5\n0 10 9 4\n1 1 8 3\n1 10 7 2\n",
    "rows.csv": "t (s)," + ",".join(map(str, range(12))) + "\nV (V)," + "1.5,2.5," * 6,
    "one.s2p": "! Vg = 1 V\n# GHz H MA R 50\n1 .9 -26 3.5 157 .04 76 .6 -14\n"
    "2 .6 -144 1.3 40 .14 40 .5 -85\n1 .7 .6 69 .38\n",
    "two.ts": "[Version] 2.0\n# MHz S DB\n[Number of Ports] 2\n[Reference] 50 25\n[Network Data]\n"
    "1 -1 2 -3 4 -5 6 -7 8\n[End]\n",
    "sweep.mdm": "BEGIN_HEADER\n ICCAP_INPUTS\n vg V G GROUND S 1 LIN 1 0 1 2 1\n ICCAP_OUTPUTS\n"
    ' id I D GROUND\n ICCAP_VALUES\n TEMP "27"\n'
    "END_HEADER\nBEGIN_DB\n ICCAP_VAR vd 0.1\n #vg id\n 0 1e-9\n 1 1e-6\nEND_DB\n",
    "labview.lvm": "LabVIEW Measurement\nSeparator\tTab\n***End_of_Header***\nY_Unit_Label\tVolts\nX0\t0\n"
    "Delta_X\t0,1\n"
    "***End_of_Header***\nX_Value\tVoltage\tComment\n\t0,5\n\t0,7\n\t0,6\n",
    "b1500.csv": "SetupTitle, Sweep\nDimension1, 3, 3\nDataName, Vg, Id\nDataValue, 0, 1E-9\n"
    "DataValue, 0.5, 1E-7\nDataValue, 1, 1E-6\n",
    "4294.txt": '4294A\n"MEASURE PARAMETER: Cp-D"\n"Frequency"\t"Real"\n1\t1e-9\n2\t2e-9\n"TRACE: B"\n'
    '"Frequency"\t"Real"\n1\t0.1\n2\t0.2\n',
}
PIECES = [
    *'\n\r\t ,;."#!()[]-e0µ²٣\0',
    "nan",
    "inf",
    "1e999",
    "1e308",
    "-1e-320",
    "9" * 30,
    "10:00:00",
    " Vd=1V",
    "1 kHz",
    "\n\n",
]


def damaged(text, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 1, 1, 3, 12, 200])
        text = (
            text[:start]
            + rng.choice([rng.choice(PIECES), rng.choice(PIECES), "", text[start:stop] * 2])
            + text[stop:]
        )
    return text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_raises_nothing_but_input_error(name):
    reader = READERS[preview(upload(SAMPLES[name], name)).kind]
    assert reader(upload(SAMPLES[name], name)).data_vars
    rng = random.Random(name)
    for _ in range(120):
        file = upload(damaged(SAMPLES[name], rng), name)
        for read in (reader, rng.choice([preview, *READERS.values()])):
            with contextlib.suppress(nw.InputError):
                read(file)
