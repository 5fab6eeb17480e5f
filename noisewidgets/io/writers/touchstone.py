"""Write a two-port as a Touchstone file."""

import os

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError
from noisewidgets.io.atomic import atomic_path, one_line
from noisewidgets.models.rf import bias_coords, bias_dims, frequencies, matrices, reference_impedance


def write_touchstone(
    two_port: xr.Dataset, path: str | os.PathLike[str], *, version: int = 1, comment: str = ""
) -> None:
    """Write the S-parameters at one bias, as real and imaginary parts against Hz, with every digit.

    `version` is 1 (name the file .s2p) or 2. The bias, the source and `comment` go into comment lines.

    Examples
    --------
    >>> two_port = nw.small_signal(nw.RFModel.preset("iii-v-nanowire"), frequency=[1e9, 2e9])
    >>> nw.write_touchstone(two_port, "fet.s2p")
    >>> nw.read_twoport("fet.s2p")["frequency"].values
    array([1.e+09, 2.e+09])
    """
    two_port = in_si(two_port)
    if version not in (1, 2):
        raise InputError(f"version={version!r} must be 1 or 2.")
    s, frequency = matrices(two_port, "s"), frequencies(two_port)
    if swept := [dim for dim in bias_dims(two_port) if two_port.sizes[dim] > 1]:
        raise InputError(
            f"A Touchstone file holds one bias: pick one first, as in two_port.isel({swept[0]}=0)."
        )
    frequency, order = np.unique(frequency, return_index=True)
    s = s.reshape(-1, 2, 2)
    if not order.size or order.size < len(s) or not np.isfinite(s).all():
        raise InputError(
            "Touchstone needs a finite S at each of distinct frequencies: "
            "drop the others, as with dropna('frequency')."
        )
    notes = [*str(comment).splitlines(), f"Source: {two_port.attrs.get('source', 'unknown')}"]
    notes += [
        f"{name} = {label.values.item()} {label.attrs.get('units', '')}"
        for name, label in bias_coords(two_port).items()
    ]
    # Other programs give meaning to comments that begin with certain words, so none begins with the user's.
    lines = [f"! - {one_line(note)}" for note in notes]
    option = f"# Hz S RI R {reference_impedance(two_port)!r}"
    keywords = ["[Number of Ports] 2", "[Two-Port Data Order] 21_12", f"[Number of Frequencies] {order.size}"]
    lines += [option] if version == 1 else ["[Version] 2.0", option, *keywords, "[Network Data]"]
    parts = np.ascontiguousarray(s[order].transpose(0, 2, 1), dtype=complex).reshape(-1, 4).view(float)
    lines += [" ".join(map(repr, row)) for row in np.column_stack([frequency, parts]).tolist()]
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join(lines + ["[End]"] * (version == 2)) + "\n", encoding="ascii")
