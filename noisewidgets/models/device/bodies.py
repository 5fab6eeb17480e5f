"""From a device's numbers to the solved tables of its semiconductor, one for each value that is swept."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from noisewidgets.errors import InputError
from noisewidgets.models.device.characteristic import Characteristic, characteristic
from noisewidgets.models.device.materials import DIELECTRICS, Semiconductor
from noisewidgets.physics import channel, silicon
from noisewidgets.physics.constants import EPS_0, Array, Real, thermal_voltage
from noisewidgets.physics.poisson import Body


@lru_cache(maxsize=512)
def solved_table(material: Semiconductor, polarity: str, model: str, *numbers: float) -> Characteristic:
    temperature, doping, film, box, cox, back_bias = numbers
    own, other = material.masses(polarity, temperature)
    body = Body(
        kt=float(thermal_voltage(temperature)),
        permittivity=material.permittivity * EPS_0,
        gap=float(material.gap(temperature)),
        log_conduction_states=float(silicon.log_band_density(own, temperature)),
        log_valence_states=float(silicon.log_band_density(other, temperature)),
        doping=doping,
        film=film,
        back_capacitance=DIELECTRICS["SiO2"]["permittivity"] * EPS_0 / box if film else 0.0,
        back_bias=back_bias,
        valleys=material.channel_valleys(polarity) if model == "quantum" else (),
    )
    return characteristic(body, cox)


def for_each_table(
    kind: tuple[Semiconductor, str, str],
    conditions: Sequence[Real],
    compute: Callable[..., Sequence[Real]],
    *arguments: Real,
) -> list[Real]:
    """Broadcast ``compute(table, *arguments)`` over the tables that the `conditions` call for.

    `kind` is the material, polarity and model. `conditions` are the temperature, doping, film, box, C_ox and
    the mirrored back bias.
    """
    arrays = [np.asarray(value, dtype=float) for value in conditions]
    if all(array.size == 1 for array in arrays):
        results = compute(solved_table(*kind, *(array.item() for array in arrays)), *arguments)
        ones = (1,) * max(array.ndim for array in arrays)
        return [np.reshape(values, np.broadcast_shapes(ones, np.shape(values)))[()] for values in results]
    rows = np.stack(np.broadcast_arrays(*arrays), axis=-1)
    distinct, which = np.unique(rows.reshape(-1, len(arrays)), axis=0, return_inverse=True)
    which, *spread = np.broadcast_arrays(which.reshape(rows.shape[:-1]), *arguments)
    outputs: list[Array] = []
    for index, numbers in enumerate(distinct.tolist()):
        chosen = which == index
        results = compute(solved_table(*kind, *numbers), *(values[chosen] for values in spread))
        outputs = outputs or [np.empty(which.shape) for _ in results]
        for output, values in zip(outputs, results, strict=True):
            output[chosen] = values
    return list(outputs)


def thesis_substrate(polarity: str, doping: Real, temperature: Real) -> tuple[Real, Real]:
    """ln p0 with freeze-out, and ln n_i, as the charge-sheet model has them (Nour 2015, (4-12))."""
    mass = (silicon.hole_mass if polarity == "n" else silicon.electron_mass)(temperature)
    degeneracy = silicon.ACCEPTOR_DEGENERACY if polarity == "n" else silicon.DONOR_DEGENERACY
    log_majority = silicon.log_majority_density(doping, mass, degeneracy, temperature)
    log_intrinsic = silicon.log_intrinsic_density(temperature)
    if np.any(log_majority - log_intrinsic < 1):
        raise InputError(
            f"At {np.max(temperature):g} K this silicon is nearly intrinsic and has no inversion layer. "
            "Lower the temperature or raise the doping."
        )
    return log_majority, log_intrinsic


def threshold_above_flat_band(material: Semiconductor, polarity: str, model: str, *conditions: Real) -> Real:
    """|V_th - V_FB| at a temperature, doping, film, box and C_ox."""
    if model != "charge-sheet":
        return for_each_table(
            (material, polarity, model), [*conditions, 0.0], lambda table: [table.threshold]
        )[0]
    temperature, doping, _, _, cox = conditions
    log_majority, log_intrinsic = thesis_substrate(polarity, doping, temperature)
    fermi = thermal_voltage(temperature) * (log_majority - log_intrinsic)
    return -channel.flat_band_voltage(0.0, fermi, np.exp(log_majority), cox)
