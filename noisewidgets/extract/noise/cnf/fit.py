"""Flat-band noise, mobility fluctuation and trap density from noise against bias (Gauthier et al. 2023)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.conversion import in_units
from noisewidgets.errors import InputError, check_choice
from noisewidgets.extract.fitting import Bounds, check_constraints, with_error
from noisewidgets.extract.noise.cnf import samples as cnf_data
from noisewidgets.extract.noise.cnf.claims import Claims
from noisewidgets.extract.noise.cnf.laws import ACCESS, CMF, CNF, HOOGE, MODELS, MeanFit, compare
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.device import Device
from noisewidgets.models.parameters import check_single, check_type
from noisewidgets.models.sweep import described, variable
from noisewidgets.physics.constants import Q
from noisewidgets.physics.flicker import flat_band_psd
from noisewidgets.quantities import POSITIVE_FREQUENCY, TEMPERATURE, TUNNELLING_LENGTH, VDS
from noisewidgets.units import nm

AVERAGES = ("geometric", "arithmetic")
Variables = dict[str, xr.Variable]


class Kind(NamedTuple):
    """What is fitted: the names of the data and of their flat-band value, and their power of a voltage."""

    data: str
    level: str
    units: str
    long_name: str
    power: int
    symbol: str


NOISE = Kind("svg", "svfb", "V^2/Hz", "flat-band voltage noise", 2, "S_Vfb")
STEPS = Kind("delta_vt", "delta_vfb", "V", "flat-band voltage step", 1, "ΔV_fb")


def fit_cnf(
    *,
    svg: Any = None,
    id_over_gm: Any = None,
    delta_vt: Any = None,
    id: Any = None,
    dc: xr.Dataset | None = None,
    device: Device | None = None,
    frequency: float | None = None,
    vds: float | None = None,
    temperature: float | None = None,
    tunnelling_length: float = 0.1 * nm,
    average: str = "geometric",
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
) -> xr.Dataset:
    """Fit S_Vg = S_Vfb (1 + Ω I_d/g_m)², or ΔV_t = ΔV_fb (1 + Ω I_d/g_m), and compare it with three rivals.

    Parameters
    ----------
    svg : V²/Hz, or delta_vt : V
        Plain arrays over (bias), (device, bias) or (device, trap, bias), or DataArrays over one bias
        dimension and any of `device`, `trap` and `frequency`. NaN marks a missing value.
    id_over_gm : V, id : A
        Over bias, or over device and bias. If the data have a `vgs` coordinate they can instead come from
        `dc`, a measured curve as `read_dc` gives, or from the model of `device` at `vds`.
    frequency : Hz, vds : V, temperature : K
        By default the data's own coordinates; failing that, the temperature is 300 K.
    average : "geometric" or "arithmetic"
        The mean over devices behind every result without such a suffix. The paper takes the geometric
        one; the number of traps belongs to the arithmetic one.

    Returns
    -------
    Dataset with `svfb` (or `delta_vfb`) and `omega`; with a device `alpha_sc`, and with a frequency too `nt`.
    Each has its `_err`, and `svfb`, `omega` and `nt` come also as `_geometric` and `_arithmetic`.
    `nt` is from `svfb_preferred`, the flat-band value of the model that won, and NaN if that is Hooge's.
    Where that model rules out the CNF/CMF line, `svfb` is its value too and `omega` is NaN. `trusted` says
    whether the values can be relied on.

    Over bias: `geometric_mean`, `arithmetic_mean`, `count`, `id_over_gm`, `id` if known, `fitted` and the
    relative `residual`. Over `model`:
    `curve` (model, bias), its rms `misfit` and whether it is `allowed`. `relative` and `relative_curve` are
    the mean and the curves as sqrt(S_Id)/I_d or ΔI_d/I_d. Where I_d and V_DS are known, the rivals' own
    `access_noise` and `hooge`. attrs: `verdict`, `preferred`, `average`, `n_devices`.

    Examples
    --------
    >>> ratio = np.geomspace(0.04, 0.8, 8)
    >>> fit = nw.fit_cnf(svg=1.3e-9 * (1 + 4.2 * ratio) ** 2, id_over_gm=ratio)
    >>> round(float(fit.omega), 2), fit.attrs["preferred"], bool(fit.trusted)
    (4.2, 'CNF/CMF', True)
    """
    if (svg is None) == (delta_vt is None):
        raise InputError("Give either svg=, noise in V²/Hz, or delta_vt=, telegraph steps in V.")
    kind = STEPS if svg is None else NOISE
    check_choice("average", average, AVERAGES)
    _check_setup(kind, device, fixed, bounds)
    tunnelling_length = TUNNELLING_LENGTH.scalar("tunnelling_length", tunnelling_length)
    data = cnf_data.labelled(kind.data, delta_vt if svg is None else svg)
    frequency = cnf_data.condition(data, "frequency", POSITIVE_FREQUENCY, frequency)
    vds = cnf_data.condition(data, "vds", VDS, vds)
    stated_temperature = cnf_data.condition(data, "temperature", TEMPERATURE, temperature)
    temperature = stated_temperature or 300.0
    if "frequency" in data.dims:
        data = cnf_data.at_frequency(data, frequency)

    point = cnf_data.operating_point(data, device, dc, vds, temperature)
    if point is None and (id_over_gm is None or dc is not None):
        raise InputError("Give id_over_gm=; or data with a vgs coordinate, and dc= or both device= and vds=.")
    samples, notes = cnf_data.gather(
        data, kind.power, point[1] if point and id_over_gm is None else id_over_gm
    )
    if np.isfinite(samples.values).any(axis=(0, 1)).sum() < max(2 - len(fixed or {}), 1):
        raise InputError(f"A line needs {kind.data} above zero at two or more biases.")
    samples = cnf_data.with_current(samples, None if id is None else cnf_data.on_axes("id", id, data), point)

    steering = {CMF: (_renamed(fixed, kind), _renamed(bounds, kind))}
    rivals = MODELS if samples.current is not None else (CNF, CMF)
    fits = {name: MeanFit.of(name, samples, average, *steering.get(name, ())) for name in rivals}
    preferred, allowed, sentence = compare(fits)
    if samples.current is None:
        sentence += " Access resistance and Hooge's law were not tried: they need id=."
    claims = {}
    for mean in AVERAGES:
        needed = {CMF, preferred, *allowed} if mean != average else ()
        own = {name: MeanFit.of(name, samples, mean, *steering.get(name, ())) for name in needed} or fits
        claims[mean] = Claims(own, preferred, allowed, is_steered=bool(fixed or bounds))

    variables = _curves(kind, claims, average) | _rival_parameters(kind, fits, device, frequency, vds)
    per_trap = None
    if device is not None and frequency is not None and kind is NOISE:
        per_trap = flat_band_psd(1.0, tunnelling_length, device.area, device.cox, temperature, frequency)
    for suffix, mean in (("", average), *((f"_{name}", name) for name in AVERAGES)):
        variables |= _parameters(kind, claims[mean], suffix, per_trap)
    if device is not None:
        value, error = (
            variables[name].values / (device.mobility * device.cox) for name in ("omega", "omega_err")
        )
        variables |= with_error("alpha_sc", (), value, error, "V s/C", "Coulomb scattering coefficient")

    coords = {**samples.coords, "model": variable("model", list(MODELS), "", "noise model")}
    for name, quantity, stated in (
        ("frequency", POSITIVE_FREQUENCY, frequency),
        ("vds", VDS, vds),
        ("temperature", TEMPERATURE, stated_temperature),
    ):
        if stated is not None and name not in coords:
            coords[name] = xr.Variable((), stated, quantity.attrs)
    attrs: dict[str, Any] = {"verdict": sentence, "preferred": preferred, "average": average}
    attrs |= {"n_devices": data.sizes.get("device", 1), "source": str(data.attrs.get("source", ""))}
    labels = {key: label for key, label in coords.items() if key not in (*variables, "trusted")}
    verdict = _verdict(kind, claims, average, has_density=per_trap is not None)
    for note in notes:
        verdict.note(note)
    verdict.inherit(data)
    return verdict.attach(xr.Dataset(variables, described(labels), attrs))


def _check_setup(
    kind: Kind, device: Device | None, fixed: Mapping[str, float] | None, bounds: Bounds | None
) -> None:
    check_constraints((kind.level, "omega"), fixed, bounds)
    if (
        in_units(kind.level, (fixed or {}).get(kind.level, 1), kind.units) <= 0
        or (bounds or {}).get(kind.level, (0, 1))[1] <= 0
    ):
        raise InputError(f"{kind.level} is a magnitude: fix or bound it above zero.")
    if device is not None:
        check_type("device", device, Device)
        check_single("fit_cnf", device)


def _renamed(constraints: Mapping[str, Any] | None, kind: Kind) -> dict[str, Any]:
    return {"level" if name == kind.level else name: value for name, value in (constraints or {}).items()}


def _parameters(kind: Kind, claims: Claims, suffix: str, per_trap: Any) -> Variables:
    origin, won = f"from the {claims.fits[CMF].average} mean", claims.level(claims.winner)
    title = f"{kind.long_name} {origin}"
    variables = with_error(kind.level + suffix, (), *claims.level(claims.shown), kind.units, title)
    variables |= with_error(
        f"{kind.level}_preferred{suffix}", (), *won, kind.units, f"preferred model's {title}"
    )
    variables |= with_error(f"omega{suffix}", (), *claims.omega, "1/V", f"mobility coefficient Ω {origin}")
    if per_trap is not None:
        nt, nt_err = np.divide(won, per_trap)
        variables |= with_error(f"nt{suffix}", (), nt, nt_err, "m^-3 eV^-1", f"oxide trap density {origin}")
    return variables


def _curves(kind: Kind, claims: Mapping[str, Claims], average: str) -> Variables:
    fits, allowed, shown = claims[average].fits, claims[average].allowed, claims[average].shown
    samples, lines = fits[CMF].samples, {name: each.fits[CMF] for name, each in claims.items()}
    dim, both = samples.dim, ("model", samples.dim)
    means = {name: line.samples.mean(line.samples.values, name) for name, line in lines.items()}
    ratio = samples.mean(samples.id_over_gm, average)
    curves = np.array([fits[name].curve() if name in fits else ratio * np.nan for name in MODELS])
    misfits = [fits[name].misfit if name in fits else np.nan for name in MODELS]
    root, relative_units = 1 / kind.power, "Hz^-0.5" if kind is NOISE else "1"
    variables = {
        **{f"{name}_mean": variable(dim, means[name], kind.units, f"{name} mean") for name in AVERAGES},
        "count": variable(dim, np.isfinite(samples.values).sum(axis=(0, 1)), "1", "number of values"),
        "id_over_gm": variable(dim, ratio, "V", "drain current over transconductance"),
        "fitted": variable(dim, curves[MODELS.index(shown)], kind.units, f"{shown} fit"),
        "residual": variable(
            dim, means[average] / curves[MODELS.index(shown)] - 1, "1", "mean over fit, less 1"
        ),
        "curve": variable(both, curves, kind.units, "each model's fit"),
        "relative": variable(
            dim, means[average] ** root / ratio, relative_units, "relative current fluctuation"
        ),
        "relative_curve": variable(
            both, curves**root / ratio, relative_units, "each model's relative fluctuation"
        ),
        "misfit": variable("model", misfits, "1", "rms of ln(mean/model)"),
        "allowed": variable("model", [name in allowed for name in MODELS], "1", "whether the data allow it"),
    }
    if samples.current_is_absolute:
        variables["id"] = variable(dim, samples.current, "A", "drain current")
    return variables


def _rival_parameters(
    kind: Kind, fits: Mapping[str, MeanFit], device: Device | None, frequency: float | None, vds: float | None
) -> Variables:
    """S_R, and Hooge's α for the linear region's I_d L²/(q μ V_DS) carriers."""
    samples = fits[CMF].samples
    if kind is STEPS or samples.current is None or not samples.current_is_absolute or not vds:
        return {}
    largest, access = np.nanmax(samples.current), fits[ACCESS]
    level, share = access.fit.values["level"], access.fit.values["access"]
    gradient = np.array([share, level])
    noise, noise_err = np.array([level * share, access.error_along(gradient)]) * (vds / largest) ** 2
    variables = with_error(
        "access_noise", (), noise, noise_err, "ohm^2/Hz", "access resistance noise in that model"
    )
    if device is not None and frequency is not None:
        carriers = largest * device.effective_length**2 / (Q * device.mobility * abs(vds))
        hooge, hooge_err = (
            np.array([fits[HOOGE].fit.values["level"], fits[HOOGE].errors["level"]]) * carriers * frequency
        )
        variables |= with_error("hooge", (), hooge, hooge_err, "1", "Hooge parameter in that model")
    return variables


def _verdict(kind: Kind, claims: Mapping[str, Claims], average: str, has_density: bool) -> Verdict:
    verdict = Verdict()
    claims[average].tell(verdict, kind.symbol)
    geometric, arithmetic = (claims[mean].level(claims[mean].winner)[0] for mean in AVERAGES)
    verdict.caution(
        "N_t is from the geometric mean, as in Gauthier et al. The arithmetic mean, which counts the "
        f"traps, gives {arithmetic / geometric:.2f} times as much (nt_arithmetic).",
        has_density and average == "geometric" and arithmetic > 1.1 * geometric,
    )
    return verdict
