"""Trap densities from every kind of measurement, on one axis of time constant and probed depth."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_si
from noisewidgets.extract.density.sources import Reader, Setup, reader_of
from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.verdict import Verdict, warnings_in
from noisewidgets.models.density import DEFAULT_TAU0, TAU0, check_window
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import check_single, check_type
from noisewidgets.models.provenance import is_simulated
from noisewidgets.models.sweep import variable
from noisewidgets.physics import tunnelling
from noisewidgets.quantities import OXIDE_TRAP_DENSITY, TEMPERATURE, TUNNELLING_LENGTH, VGS
from noisewidgets.units import nm


def collect_densities(
    *results: xr.Dataset,
    device: Device,
    tunnelling_length: float = 0.1 * nm,
    tau0: float = DEFAULT_TAU0,
    temperature: float = 300.0,
    window: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Put the densities behind several measurements on one axis, by elastic tunnelling with one τ0 and λ.

    Parameters
    ----------
    results
        Any number, in any order, from: `extract_traps`, `extract_batch` or `OxideTraps.draw`, whose traps are
        counted; `fit_cnf`; `fit_spectrum` of a gate-referred spectrum, S_Id/g_m²; `fit_conductance`, or any
        Dataset with `gp_over_omega`; and `rf_trap_density`, which must have had the same `tunnelling_length`.
    device
        Gives the area and C_ox for telegraph and 1/f noise.
    tunnelling_length, tau0 : m, s
    temperature : K
        For a result that has no such coordinate.
    window : s
        Count the traps whose two times both lie within it. By default, from 5 samples to 1/20 of the record.

    Returns
    -------
    Dataset along `point` with `nt` and `nt_err` (m⁻³eV⁻¹), `trusted`, and the coordinates `method`
    ("RTN", "1/f", "conductance" or "RF"), `detail`, `tau`, `depth` and `vgs` (NaN where unknown). A point is
    trusted if the result behind it is, and the warnings of every result come along.

    Examples
    --------
    >>> device = nw.Device.preset("fdsoi-28nm")
    >>> noise = nw.flicker_noise(device, nt=3e23, vgs=np.linspace(0.3, 1, 8), vds=0.05, frequency=10)
    >>> fit = nw.fit_cnf(svg=noise.svg, id_over_gm=noise.id_over_gm)
    >>> found = nw.collect_densities(fit, device=device)
    >>> f"{found.nt.item():.2g}", found.trusted.item()
    ('3e+23', True)
    """
    check_type("device", device, Device)
    check_single("collect_densities", device)
    setup = Setup(
        device,
        TUNNELLING_LENGTH.scalar("tunnelling_length", tunnelling_length),
        TAU0.scalar("tau0", tau0),
        TEMPERATURE.scalar("temperature", temperature),
        None if window is None else check_window(window),
        [],
    )
    results = tuple(map(in_si, results))
    sources = [reader_of(result) for result in results]
    parts = [_columns(result, *source, setup) for result, source in zip(results, sources, strict=True)]
    kinds = {"method": str, "detail": str, "tau": float, "nt": float, "nt_err": float, "vgs": float}
    columns = {
        name: np.concatenate([np.empty(0, kind), *(part[name] for part in parts)])
        for name, kind in kinds.items()
    }
    depth = np.asarray(tunnelling.depth_of(columns["tau"], setup.length, setup.tau0))
    if np.any(depth < 0):
        setup.warnings.append("Some times are shorter than tau0, so they have no depth.")
    if np.any(depth > device.tox):
        setup.warnings.append(
            "Some depths lie beyond the device's tox: unless that is an equivalent thickness, "
            "tunnelling alone does not explain times so long."
        )
    coords = {
        "point": variable("point", np.arange(len(depth)), "1", "point"),
        "method": variable("point", columns["method"], "1", "kind of measurement"),
        "detail": variable("point", columns["detail"], "1", "what the density was taken from"),
        "tau": variable("point", columns["tau"], "s", "time constant probed"),
        "depth": variable("point", np.where(depth < 0, np.nan, depth), "m", "depth probed"),
        "vgs": xr.Variable("point", columns["vgs"], VGS.attrs),
    }
    labels = OXIDE_TRAP_DENSITY.units, OXIDE_TRAP_DENSITY.long_name
    variables = with_error("nt", "point", columns["nt"], columns["nt_err"], *labels)
    attrs: dict[str, Any] = {"tunnelling_length": setup.length, "tau0": setup.tau0}
    if any(map(is_simulated, results)):
        attrs["source"] = "simulated"
    verdict = _verdict(results, [method for method, _ in sources], parts, setup.warnings)
    return verdict.attach(xr.Dataset(variables, coords, attrs), "point")


def _verdict(
    results: Sequence[xr.Dataset], methods: list[str], parts: list[dict[str, Any]], cautions: list[str]
) -> Verdict:
    """Each point has the verdict of the bias, trap or spectrum behind it, and every warning comes along."""
    owners = np.repeat(np.arange(len(parts)), [len(part["nt"]) for part in parts])
    is_trusted = np.concatenate([np.empty(0, bool), *(part["trusted"] for part in parts)]).astype(bool)
    verdict = Verdict(len(owners), "points")
    for text in cautions:
        verdict.caution(text)
    for index, (result, method) in enumerate(zip(results, methods, strict=True)):
        name, doubted = f"the {method} result", (owners == index) & ~is_trusted
        said = [result.attrs["verdict"]] if isinstance(result.attrs.get("verdict"), str) else []
        told = xr.Dataset({"trusted": not doubted.any()}, attrs={"warnings": [*warnings_in(result), *said]})
        verdict.inherit(told, name, where=doubted if doubted.any() else True)
    return verdict


def _columns(result: xr.Dataset, method: str, reader: Reader, setup: Setup) -> dict[str, Any]:
    points = reader(result, setup)
    named = dict(zip(points._fields, map(xr.DataArray, points), strict=True))
    vgs = result.variables.get("vgs")
    named["vgs"] = xr.DataArray(vgs if vgs is not None and set(vgs.dims) <= set(named["nt"].dims) else np.nan)
    sizes = {dim: size for each in named.values() for dim, size in each.sizes.items()}
    flat = {name: each.variable.set_dims(sizes).values.ravel() for name, each in named.items()}
    kept = np.isfinite(flat["nt"]) & (flat["nt"] >= 0) & np.isfinite(flat["tau"])
    if not kept.any():
        setup.warnings.append(f"A {method} result gives no density: its own warnings may say why.")
    return {"method": np.full(kept.sum(), method), **{name: values[kept] for name, values in flat.items()}}
