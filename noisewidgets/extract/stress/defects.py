"""Time-dependent defect spectroscopy: single defects from the steps in many recovery traces."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from noisewidgets.conversion import in_si
from noisewidgets.errors import InputError, check_count
from noisewidgets.extract.fitting import with_error
from noisewidgets.extract.misfit import FALSE_ALARM
from noisewidgets.extract.stress import clusters
from noisewidgets.extract.stress.clusters import Events, Mixture
from noisewidgets.extract.telegraph import find_steps
from noisewidgets.extract.verdict import Verdict
from noisewidgets.models.sweep import require, variable
from noisewidgets.physics.constants import Array

FEWEST_TRACES = 5
FEWEST_TRUSTED_EVENTS = 10
SMALLEST_STEP = 6  # in errors of one step's height; smaller steps are often missed


def fit_defects(
    traces: xr.Dataset | xr.DataArray | Iterable[Any],
    n_defects: int | None = None,
    *,
    progress: Callable[[float], None] | None = None,
) -> xr.Dataset:
    """Each defect's step and emission time, from many recoveries of one small device after the same stress.

    `find_steps` lists the steps of each trace. A defect shows among them as a cluster: one height, at
    times that are distributed exponentially. Steps that fit no cluster are left as strays.

    Parameters
    ----------
    traces
        `signal` along `time` and one more dimension, as from `read_folder` or from `simulate_stress` with
        `shots`; or a list of traces. Time counts from the end of the stress, on any axis.
    n_defects
        By default the data decide.

    Returns
    -------
    Dataset along `defect`, in order of time: the signed `height` of its step on emission, `tau_e`, and
    `occupancy`, the chance that the stress had filled it; each with an error; `n_events` and `trusted`. Along
    `event`, every step: `event_time`, `event_height`, `event_trace` and `event_defect`, -1 for a stray.

    Examples
    --------
    >>> rng, time = np.random.default_rng(0), np.geomspace(1e-5, 10, 200)
    >>> signal = 2e-3 * (time < rng.exponential(0.02, (30, 1))) + rng.normal(0, 1e-4, (30, 200))
    >>> found = nw.fit_defects(xr.DataArray(signal, {"time": time}, ("shot", "time")))
    >>> found.height.values.round(4), found.tau_e.values.round(2), found.trusted.values
    (array([-0.002]), array([0.02]), array([ True]))
    """
    if n_defects is not None and check_count("n_defects", n_defects) > clusters.MOST_DEFECTS:
        raise InputError(f"n_defects={n_defects} is past the limit of {clusters.MOST_DEFECTS}.")
    singles = list(_single_traces(traces))
    if len(singles) < FEWEST_TRACES:
        raise InputError(
            f"Defects are told apart in {FEWEST_TRACES} or more recovery traces, not {len(singles)}. "
            "For one trace, use find_steps; for a smooth one, fit_recovery."
        )
    found = []
    for trace in singles:
        found.append(find_steps(trace))
        if progress:
            progress(len(found) / len(singles))
    if len(units := {steps["height"].attrs["units"] for steps in found}) > 1:
        raise InputError(f"The traces are in different units: {', '.join(map(repr, sorted(units)))}.")
    every = Events(*np.hstack([_events_of(steps, index) for index, steps in enumerate(found)]))
    direction = 1.0 if every.height.sum() > 0 else -1.0
    every = every._replace(height=direction * every.height)
    forward = every.height > 0
    events = Events(*(column[forward] for column in every))
    mixture, errors = Mixture(np.empty((0, 4)), 0.0, np.empty((len(events.height), 0))), np.empty((0, 2))
    if len(events.height) >= clusters.FEWEST_EVENTS:
        mixture = clusters.find_defects(events, n_defects)
        order = np.argsort(mixture.point[:, 3])
        mixture = mixture._replace(point=mixture.point[order], membership=mixture.membership[:, order])
        errors = clusters.standard_errors(events, mixture.point) if len(order) else errors
    owner = np.full(len(forward), -1)
    strays = 1 - mixture.membership.sum(axis=1, keepdims=True)
    owner[forward] = np.argmax(np.hstack([strays, mixture.membership]), axis=1) - 1

    unit, height, tau = units.pop(), mixture.point[:, 1], np.exp(mixture.point[:, 3])
    count = mixture.membership.sum(axis=0)
    occupancy, occupancy_err = _occupancy(found, count, tau, errors[:, 1])
    when = np.sqrt(every.before * every.after)
    variables = {
        **with_error("height", "defect", direction * height, errors[:, 0], unit, "step on emission"),
        **with_error("tau_e", "defect", tau, tau * errors[:, 1], "s", "mean time to emission"),
        **with_error("occupancy", "defect", occupancy, occupancy_err, "1", "occupancy after the stress"),
        "n_events": variable("defect", np.rint(count).astype(int), "1", "emissions seen"),
        "event_height": variable("event", direction * every.height, unit, "height of the step"),
        "event_defect": variable("event", owner, "1", "defect that made the step, or -1"),
    }
    coords = {
        "defect": variable("defect", np.arange(len(tau)), "1", "defect"),
        "event_time": variable("event", when, "s", "time of the step"),
        "event_trace": variable("event", every.trace.astype(int), "1", "trace that holds the step"),
    }
    attrs = {"source": found[0].attrs["source"]} if "source" in found[0].attrs else {}
    verdict = _verdict(every, owner, mixture, errors)
    return verdict.attach(xr.Dataset(variables, coords, attrs), "defect")


def _single_traces(traces: Any) -> Iterator[Any]:
    if isinstance(traces, xr.Dataset):
        data = require(traces, "recovery traces, as from read_folder or simulate_stress with shots", "signal")
        traces = data["signal"].assign_attrs(data.attrs)
    if not isinstance(traces, xr.DataArray):
        if not isinstance(traces, Iterable) or isinstance(traces, str):
            raise InputError(f"Expected recovery traces, not {traces!r:.60}. Open them with nw.read_folder.")
        yield from traces
        return
    traces = in_si(traces, keep_signal=True).squeeze()
    others = [dim for dim in traces.dims if dim not in ("time", "sample")]
    if len(others) > 1:
        raise InputError(
            f"These traces run along both {others[0]!r} and {others[1]!r}. A defect's time depends on the "
            "conditions, so select the repeats of one condition."
        )
    yield from traces.transpose(*others, ...) if others else [traces]


def _window(steps: xr.Dataset) -> Array:
    """The times of the samples between which a step can be told from a spike."""
    time = steps["sample_time"].values[np.isfinite(steps["residual"].values)]
    if len(inner := np.unique(time[1:-1][time[1:-1] > 0])) < 2:
        raise InputError("A recovery's time must count from the end of the stress, and so be positive.")
    return inner


def _events_of(steps: xr.Dataset, trace: int) -> Array:
    """The fields of Events as rows, for the sharp steps of one trace."""
    time, when = _window(steps), steps["time"].values
    kept = steps["trusted"].values & (when > time[0]) & (when < time[-1])
    after = np.searchsorted(time, when[kept])
    height, error = steps["height"].values[kept], steps["height_err"].values[kept]
    error = np.maximum(error, 1e-4 * np.abs(height))  # exact data have none
    return np.array(
        np.broadcast_arrays(height, error, time[after - 1], time[after], time[0], time[-1], trace)
    )


def _occupancy(found: list[xr.Dataset], count: Array, tau: Array, log_tau_err: Array) -> tuple[Array, Array]:
    """The emissions that were seen, over those that a defect which is always filled would have shown."""
    opens, closes = np.array([_window(steps)[[0, -1]] for steps in found]).T[:, :, None]

    def visible(times: Array) -> Array:
        return np.maximum((np.exp(-opens / times) - np.exp(-closes / times)).sum(axis=0), 1e-9)

    share = np.clip(count / len(found), 1 / len(found), 1 - 1 / len(found))
    by_time = np.log(visible(tau * 1.01) / visible(tau)) / 0.01 * np.minimum(log_tau_err, 10)
    occupancy = count / visible(tau)
    return np.minimum(occupancy, 1), occupancy * np.sqrt((1 - share) / (share * len(found)) + by_time**2)


def _verdict(every: Events, owner: Array, mixture: Mixture, errors: Array) -> Verdict:
    verdict = Verdict(len(mixture.point), "defects")
    jitter = np.random.default_rng(0)
    for defect, (_, height, spread, log_tau) in enumerate(mixture.point):
        own, tau = Events(*(column[owner == defect] for column in every)), np.exp(log_tau)
        if len(own.height) < FEWEST_TRUSTED_EVENTS:
            verdict.distrust("Fewer than ten emissions were seen{where}. Record more traces.", defect)
            continue
        doubts = {}
        doubts[
            "The emission time lies at the edge of the record{where}. Start sooner, or record longer."
        ] = not (np.median(own.opens) < tau < np.median(own.closes - own.opens) and errors[defect, 1] < 0.5)
        doubts["The step is barely above the noise{where}, so many emissions go unseen."] = bool(
            height < SMALLEST_STEP * np.median(own.error)
        )
        # Spread evenly over its interval, each time's place in a true exponential is uniform.
        low, high = (clusters.share_before(own, edge, tau) for edge in (own.before, own.after))
        doubts["The times are not exponential{where}: the defect may change its state, or be two."] = bool(
            stats.kstest(jitter.uniform(low, np.maximum(high, low)), "uniform").pvalue < 10 * FALSE_ALARM
        )
        repeats = len(own.trace) - len(np.unique(own.trace))
        doubts["One trace holds the same step twice{where}: these may be two defects that look alike."] = (
            repeats > max(2, 0.1 * len(own.trace))
        )
        back = np.abs(every.height + height) < 3 * np.hypot(every.error, spread)
        doubts[
            "The step also goes back{where}, so the defect refills at this bias. Extract its traps instead."
        ] = back.sum() > max(2, 0.1 * len(own.trace))
        for text, holds in doubts.items():
            verdict.distrust(text, defect if holds else False)
    if not len(mixture.point):
        verdict.caution(f"No defect stands out among the {len(owner)} steps that were found.")
    elif np.mean(owner < 0) > 0.3:
        verdict.caution(f"{np.sum(owner < 0)} of {len(owner)} steps belong to no defect.")
    return verdict
