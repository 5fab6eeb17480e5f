"""The table that Touchstone, MDIF and CITI files are all read into."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.io.grammar.cells import Kind, kind_of, to_numbers
from noisewidgets.io.tables.table import Column, Table
from noisewidgets.physics.constants import Array


def network_table(
    name: str, frequency: Array, parameter: str, matrix: Array, reference: Array, waves: str = "power"
) -> Table:
    """Columns such as "Re S21" and "Im S21", referred to one real impedance.

    `matrix` (frequency, 2, 2) holds the `parameter`, such as "S" or "Y", in SI. `reference` (frequency, 2) is
    in ohms. If it is complex, `waves` says how S is defined: "power", "pseudo" or "traveling".
    """
    z0, warnings = float(reference[0, 0].real), []
    if np.any(reference != z0) or not z0 > 0:
        z0 = 50.0
        if parameter == "S":
            matrix = _renormalised(name, matrix, reference, waves)
            warnings.append(
                "The ports had no common real reference impedance, so S was renormalised to 50 ohms."
            )
    columns = [Column("frequency", "frequency", "Hz", frequency)]
    for to_port, from_port in np.ndindex(2, 2):
        element, label = matrix[:, to_port, from_port], f"{parameter}{to_port + 1}{from_port + 1}"
        columns += [
            Column.labelled(f"Re {label}", element.real),
            Column.labelled(f"Im {label}", element.imag),
        ]
    return Table(tuple(columns), warnings=tuple(warnings), z0=z0)


def _renormalised(name: str, s: Array, reference: Array, waves: str) -> Array:
    from skrf.network import renormalize_s

    if not (np.all(np.abs(s) < 1e30) and np.all((reference.real > 1e-6) & (np.abs(reference) < 1e9))):
        raise InputError(
            f"{name} cannot be renormalised: it has missing values, or a port impedance that is not positive."
        )
    try:
        return renormalize_s(s, reference.copy(), 50.0, s_def=waves, s_def_old=waves)
    except np.linalg.LinAlgError as error:
        raise InputError(f"{name} cannot be renormalised to 50 ohms: its matrix is singular.") from error


def swept_table(name: str, networks: Sequence[Any], parameter: str, variables: Sequence[Mapping]) -> Table:
    """One table of scikit-rf's `networks`, with a column for each of the `variables` of their sweep."""
    if not networks:
        raise InputError(f"{name} holds no network data.")
    if ports := next((network.nports for network in networks if network.nports != 2), None):
        raise InputError(
            f"{name} describes a {ports}-port, not a two-port. Export the two ports of the transistor."
        )
    frequency, matrix, reference = (
        np.concatenate([getattr(network, part) for network in networks]) for part in ("f", "s", "z0")
    )
    table = network_table(name, frequency, parameter, matrix, reference)
    sizes = [len(network.f) for network in networks]
    for key in dict.fromkeys(key for values in variables for key in values):
        cells = [values.get(key, "") for values in variables]
        if all(kind_of(cell) is Kind.NUMBER for cell in cells):
            values, unit, fault = to_numbers(cells, ".", False, lambda block: f"block {block + 1}")
            table = table.with_columns(Column.labelled(key, np.repeat(values, sizes), unit, fault))
        else:
            words = np.repeat(np.array([str(cell) for cell in cells], object), sizes)
            table = replace(table, texts=(*table.texts, Column(key, key, "", words)))
    return table
