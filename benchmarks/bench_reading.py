"""Reading ten million rows of a simulated trace, against pandas.read_csv on the same file."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import noisewidgets as nw
from benchmarks.harness import Row, best_in_turns, duration

N_ROWS = 10_000_000
AT_MOST = 1.5
_PIECE = 100_000

# For each form: the sample rate, the preamble, the format of a row, and what pandas must be told.
FORMS = {
    "plain CSV": (1e5, "", "{:.5f},{:.6e}\n", {}),
    "preamble, semicolons, decimal commas, CRLF, rounded times": (
        3e4,
        "Simulated trace\r\nVg = 0,5 V\r\n",
        "{:.6f};{:.6e}\r\n",
        {"sep": ";", "decimal": ",", "skiprows": 2},
    ),
}


def write(path: Path, rate: float, preamble: str, row: str, options: dict) -> None:
    rng = np.random.default_rng(0)
    signal = rng.normal(1e-6, 1e-8, _PIECE).tolist()
    with path.open("w", newline="") as file:
        file.write(preamble + re.sub(r":\.\d[ef]", "", row).format("time (s)", "Id (A)"))
        for start in range(0, N_ROWS, _PIECE):
            text = "".join(map(row.format, (np.arange(start, start + _PIECE) / rate).tolist(), signal))
            file.write(text.replace(".", options.get("decimal", ".")))


def compare(path: Path, form: str, rate: float, options: dict) -> Row:
    trace, frame = nw.read_trace(path), pd.read_csv(path, **options)
    np.testing.assert_allclose(trace["signal"], frame["Id (A)"], rtol=1e-15)
    np.testing.assert_allclose(trace["time"], frame["time (s)"], rtol=0, atol=1e-6)
    assert trace.attrs["sample_rate"] == rate
    del trace, frame
    ours, peer = best_in_turns(lambda: nw.read_trace(path), lambda: pd.read_csv(path, **options))
    measured = f"{duration(ours)}; pandas.read_csv {duration(peer)}; **{ours / peer:.2f}× its time**"
    return Row(f"Read 10⁷ rows: {form}", measured, f"at most {AT_MOST}×", ours / peer <= AT_MOST)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.csv"
        for form, (rate, preamble, row, options) in FORMS.items():
            write(path, rate, preamble, row, options)
            yield compare(path, form, rate, options)
