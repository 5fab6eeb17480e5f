"""From a trap density to the flicker parameters of a compact model, and back."""

import os
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from noisewidgets.errors import InputError, check_choice
from noisewidgets.extract.noise.cnf.samples import condition
from noisewidgets.extract.noise.compact import ngspice
from noisewidgets.extract.noise.compact.card import Card, check_name, read_card
from noisewidgets.extract.noise.compact.closed_form import MODELS, CompactModel, omegas
from noisewidgets.extract.noise.compact.measurement import measurement_of, noise_of_fit
from noisewidgets.extract.noise.compact.refine import refine
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.device import DIELECTRICS, Device
from noisewidgets.models.noise import GAMMA, OMEGA
from noisewidgets.models.parameters import check_single, check_type
from noisewidgets.models.provenance import is_simulated
from noisewidgets.models.sweep import Output, Sweep, require, variable
from noisewidgets.physics.constants import EPS_0, Real
from noisewidgets.physics.flicker import flat_band_psd
from noisewidgets.quantities import (
    OXIDE_TRAP_DENSITY,
    POSITIVE_FREQUENCY,
    TEMPERATURE,
    TUNNELLING_LENGTH,
    VGS,
    Sweepable,
)
from noisewidgets.units import nm


def compact_noise(
    device: Device,
    fit: xr.Dataset | None = None,
    *,
    nt: Sweepable | None = None,
    omega: Sweepable | None = None,
    gamma: Sweepable | None = None,
    model: str | None = None,
    card: str | os.PathLike | Mapping[str, float] | None = None,
    name: str | None = None,
    measured: xr.Dataset | xr.DataArray | None = None,
    vds: float | None = None,
    frequency: float | None = None,
    temperature: float | None = None,
    tunnelling_length: Sweepable = 0.1 * nm,
) -> xr.Dataset:
    """Turn N_t and Ω, or a `fit_cnf` result, into BSIM4 or PSP flicker parameters; or a card into N_t and Ω.

    With a BSIM4 card and noise against V_GS, the parameters are refined through ngspice, if it is installed.

    Parameters
    ----------
    fit, or nt : m⁻³eV⁻¹ and omega : 1/V
        What to convert. With neither, the card's own values are read back.
    gamma
        The frequency exponent: by default the card's, or 1. If it is not 1, `nt` is the value at 1 Hz.
    model : "bsim4" or "psp"
        By default the card's, or BSIM4.
    card
        A SPICE model card, as a path or as text; or a dict such as ``{"noia": 2.5e42}``. Only its `.model`
        and `.param` numbers are read. The bin is chosen by the device's polarity and size.
    name
        The model to take from the card, and the name in the model line.
    measured
        The 1/f noise to refine against, along `vgs`: `sid` in A²/Hz or `svg` in V²/Hz, and `id` if known. By
        default it is the data of `fit`.
    vds : V, frequency : Hz, temperature : K
        Of the measurement, where its coordinates do not say. Failing both, the temperature is 300 K.

    Returns
    -------
    Dataset with `noia`, `noib`, `noic` and `ef`, or `nfalw`, `nfblw`, `nfclw` and `efo`; `nt`, `omega` and
    `trusted`. Unless something is swept, ``attrs["model_line"]`` is a `.model` statement whose last line
    holds the noise parameters.

    A refinement adds the terms' errors, and `misfit_before` and `misfit`, the rms of ln(measured/ngspice).
    Along `vgs` it adds the measured `sid`, ngspice's curves `before` and `fitted`, `residual` and `card_id`.

    Examples
    --------
    >>> device = nw.Device(width=1e-6, length=1e-6, tox=4e-9, doping=1e23)
    >>> print(nw.compact_noise(device, nt=1e23, omega=2).attrs["model_line"].splitlines()[-1])
    + fnoimod=1 noia=6.24151e+41 noib=4.63347e+25 noic=8.59931e+08 ef=1
    >>> f"{nw.compact_noise(device, card={'noia': 2.5e42}).nt:.2g}"  # m⁻³eV⁻¹
    '4e+23'
    """
    check_type("device", device, Device)
    if fit is not None and (nt is not None or omega is not None):
        raise InputError("Give either a result of fit_cnf, or nt= and omega=.")
    if fit is None and nt is None and (card is None or omega is not None):
        raise InputError("Give nt= and omega=, or a result of fit_cnf; or card= alone, to read its values.")
    if name is not None:
        check_name(name)
    if fit is not None or card is not None:
        check_single("compact_noise with a fit or a card", device)
        tunnelling_length = TUNNELLING_LENGTH.scalar("tunnelling_length", tunnelling_length)
    own = None if card is None else read_card(card, device, name)
    compact, verdict = _compact_model(model, own), Verdict()
    if gamma is None:
        gamma = 1.0 if own is None else own.number(compact.exponent, 1.0)
        verdict.note(f"The exponent is the card's, {gamma:g}, so N_t is the value at 1 Hz.", gamma != 1)
    if fit is not None:
        fit = require(fit, "a result of fit_cnf on noise", "svfb", "omega")
        nt, omega = _from_fit(fit, device, gamma, frequency, temperature, tunnelling_length, verdict)
    if measured is not None and (own is None or not own.kind or compact is not MODELS["bsim4"]):
        raise InputError("To refine against a measurement, give card=, a whole BSIM4 card.")
    if measured is None and fit is not None and own is not None and own.kind and own.model == "bsim4":
        measured = noise_of_fit(fit) if "vgs" in fit.coords else None
        verdict.caution("The fit has no vgs coordinate, so nothing is refined.", measured is None)

    result = None
    if nt is not None:
        result = _closed_form(compact, device, nt, 0.0 if omega is None else omega, gamma, tunnelling_length)
    request = _Request(compact, device, own, gamma, tunnelling_length)
    if measured is not None:
        result = _refined(request, result, measured, (vds, frequency, temperature), verdict)
    if result is None:
        assert own is not None
        result = _read_back(request, _card_terms(compact, own), verdict)
    if "misfit" not in result:
        _tell_limits(request, result, verdict)
    attrs = {"model": compact.title} | _model_line(request, result, name, verdict)
    if any(each is not None and is_simulated(xr.Dataset(attrs=each.attrs)) for each in (fit, measured)):
        attrs["source"] = "simulated"
    return verdict.attach(result.assign_attrs(attrs))


class _Request(NamedTuple):
    compact: CompactModel
    device: Device
    card: Card | None
    gamma: Sweepable
    tunnelling_length: Sweepable


def _compact_model(model: str | None, card: Card | None) -> CompactModel:
    if model is not None:
        check_choice("model", model, MODELS)
    if card is not None and model not in (None, card.model):
        raise InputError(f"model={model!r}, but the card is one of {MODELS[str(card.model)].title}.")
    return MODELS[model or (card and card.model) or "bsim4"]


def _from_fit(
    fit: xr.Dataset,
    device: Device,
    gamma: Sweepable,
    frequency: float | None,
    temperature: float | None,
    tunnelling_length: float,
    verdict: Verdict,
) -> tuple[float, float]:
    """N_t and Ω of the model that won. Ω is 0 if that model has none."""
    level = fit["svfb_preferred" if "svfb_preferred" in fit else "svfb"]
    frequency = condition(level, "frequency", POSITIVE_FREQUENCY, frequency)
    temperature = condition(level, "temperature", TEMPERATURE, temperature) or 300.0
    if frequency is None:
        raise InputError("This result of fit_cnf does not know its frequency: give frequency=.")
    if not np.isfinite(level):
        raise InputError("This fit gives no trap density, since Hooge's law describes its data best.")
    verdict.inherit(fit, "the CNF fit")
    exponent = GAMMA.scalar("gamma", gamma)
    per_trap = flat_band_psd(
        1.0, tunnelling_length, device.area, device.cox, temperature, frequency, exponent
    )
    has_omega = level == fit["svfb"] and np.isfinite(fit["omega"])
    return float(level / per_trap), float(fit["omega"]) if has_omega else 0.0


def _closed_form(
    compact: CompactModel,
    device: Device,
    nt: Sweepable,
    omega: Sweepable,
    gamma: Sweepable,
    length: Sweepable,
) -> xr.Dataset:
    sweep = Sweep(
        device,
        nt=(OXIDE_TRAP_DENSITY, nt),
        omega=(OMEGA, omega),
        gamma=(GAMMA, gamma),
        tunnelling_length=(TUNNELLING_LENGTH, length),
    )
    cox = sweep.align(device).cox
    terms = compact.from_density(sweep["nt"], sweep["omega"], cox, sweep["tunnelling_length"])
    return sweep.dataset(_outputs(compact, terms, sweep["gamma"]))


def _outputs(compact: CompactModel, terms: Mapping[str, Real], gamma: Real) -> dict[str, Output]:
    outputs = {
        name: Output(terms[name], units, f"{compact.title} parameter {name.upper()}")
        for name, units in zip(compact.terms, compact.units, strict=True)
    }
    return outputs | {compact.exponent: Output(gamma, "1", "frequency exponent")}


def _card_terms(compact: CompactModel, card: Card) -> dict[str, float]:
    if card.number("fnoimod", 1) == 0:
        raise InputError("The card has fnoimod=0, so its noise is that of KF and AF, which hold no N_t.")
    terms = {name: card.number(name) for name in compact.terms}
    if not terms[compact.terms[0]] > 0:
        raise InputError(f"The card has no {compact.terms[0]} above zero to read as a trap density.")
    return terms


def _read_back(request: _Request, terms: Mapping[str, float], verdict: Verdict) -> xr.Dataset:
    compact, (level, linear, square) = request.compact, terms.values()
    omega, by_square = omegas(level, linear, square, float(request.device.cox))
    first, second, third = (name.upper() for name in compact.terms)
    verdict.note(f"{second} is not given, so Ω is unknown.", np.isnan(linear))
    verdict.caution(
        f"No one Ω gives these terms: {second} gives {omega:.3g} /V, which is reported, and {third} "
        f"{by_square:.3g} /V. They shape a fitted curve, so read N_t, from {first}, as nominal.",
        abs(abs(omega) - by_square) > 0.1 + 0.2 * by_square,
    )
    outputs = _outputs(compact, terms, GAMMA.scalar("gamma", request.gamma))
    nt = compact.density(level, request.tunnelling_length)
    return xr.Dataset(
        {name: variable((), each.values, each.units, each.long_name) for name, each in outputs.items()}
        | {"nt": xr.Variable((), nt, OXIDE_TRAP_DENSITY.attrs), "omega": xr.Variable((), omega, OMEGA.attrs)}
    )


def _refined(
    request: _Request,
    closed: xr.Dataset | None,
    measured: xr.Dataset | xr.DataArray,
    conditions: tuple[float | None, float | None, float | None],
    verdict: Verdict,
) -> xr.Dataset | None:
    """`closed` with its terms refined. Without one, N_t and Ω are read from the refined terms."""
    data = measurement_of(measured, request.device, *conditions)
    if closed is not None and closed.sizes:
        raise InputError("To refine, give single values of nt, omega and gamma.")
    verdict.inherit(measured, "the measurement")
    if not ngspice.is_installed():
        verdict.distrust("ngspice is not installed, so the values are not refined or compared with the data.")
        return closed
    assert request.card is not None
    bench = ngspice.Bench(request.card, request.device, data.vgs, data.vds, data.frequency, data.temperature)
    held = {"fnoimod": 1, "ef": GAMMA.scalar("gamma", request.gamma)}
    before = {} if closed is None else held | {name: closed[name].item() for name in request.compact.terms}
    refined = refine(bench, data, before, held, verdict)
    if closed is None:
        verdict.note("N_t and Ω are read from the refined terms. For the oxide's own, use fit_cnf.")
        closed = _read_back(request, refined.values, Verdict())
    return closed.assign(refined.variables).assign_coords(vgs=xr.Variable("vgs", data.vgs, VGS.attrs))


def _tell_limits(request: _Request, result: xr.Dataset, verdict: Verdict) -> None:
    """How far the closed form can be from what a simulator gives."""
    compact, card, length = request.compact, request.card, request.device.length
    verdict.caution(f"This is the closed form. {compact.accuracy}")
    verdict.distrust(
        f"Ω is negative, and {compact.title} does not follow that: "
        + (
            "it sets a negative NFB to 0."
            if compact is MODELS["psp"]
            else "its noise can fall to 0 at some V_GS."
        ),
        bool((result["omega"] < 0).any()),
    )
    if card is not None and (offset := card.number("lintnoi", 0.0)):
        power = card.number("alpnoi", 2.0)
        factor = max(1 - 2 * offset / length, 1e-3) ** -power
        verdict.caution(
            f"The card's LINTNOI scales the noise of this gate length by about {factor:.2g} in strong "
            "inversion, which the closed form leaves out.",
            abs(np.log(factor)) > 0.1,
        )


def _model_line(request: _Request, result: xr.Dataset, name: str | None, verdict: Verdict) -> dict[str, str]:
    """The user's card, or else the least that a `.model` needs, with the noise parameters last."""
    compact, device, card = request.compact, request.device, request.card
    if result[compact.terms[0]].ndim:
        return {}
    is_psp = compact is MODELS["psp"]
    noise = {key: float(f"{result[key].item():.6g}") for key in (*compact.terms, compact.exponent)}
    noise = ({} if is_psp else {"fnoimod": 1.0}) | {key: v for key, v in noise.items() if np.isfinite(v)}
    if card is None or not card.kind:
        tox = float(f"{DIELECTRICS['SiO2']['permittivity'] * EPS_0 / device.cox:.6g}")
        kind = "psp103va" if is_psp else f"{device.polarity}mos"
        values = {"type": device.sign, "toxo": tox} if is_psp else {"level": 54.0, "toxe": tox}
        card = Card(f"{device.polarity}ch", kind, values, {})
    elif unknown := [key for key, value in card.values.items() if not np.isfinite(value)]:
        verdict.caution(
            f"The card's {unknown[0]} cannot be worked out, so the model line holds the noise parameters "
            "alone: copy its last line into the card."
        )
        card = Card(card.name, card.kind, {}, {})
    return {"model_line": card.statement(name or card.name, noise)}
