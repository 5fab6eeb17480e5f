"""Extract the traps of every trace in a sweep."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from noisewidgets.batch.outcome import Outcome, Traces, extract_file, extract_samples, failure
from noisewidgets.errors import InputError, check_choice, check_count
from noisewidgets.io.grammar.conditions import CONDITIONS, find_conditions
from noisewidgets.io.readers.folder import list_files
from noisewidgets.io.readers.grid import make_grid
from noisewidgets.models.parallel import Task, run_tasks
from noisewidgets.models.sweep import described, variable
from noisewidgets.models.telegraph import APERTURE, INDEPENDENT, trap_index
from noisewidgets.progress import Progress

Named = list[tuple[str, Outcome]]
# What stands where there is no trap, in the variables that cannot hold NaN.
PADDING = {"filled_high": True, "parent": INDEPENDENT, "n_transitions": 0, "n_traps": 0}
PADDING |= {"trusted": False, "n_steps": 0, "dormant_high": False, "dormant_filled": False}
PADDING |= {"coupled_to": INDEPENDENT, "coupled_when_filled": True}


def extract_batch(
    traces: Any,
    *,
    n_traps: int | None = None,
    filled: str = "high",
    aperture: float | None = None,
    seed: int | None = 0,
    pattern: str = "*",
    read_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run `extract_traps` on every trace of a sweep, and gather the times for `fit_trap_physics`.

    The work runs on the active `dask.distributed` client if there is one, and gives the same numbers there.

    Parameters
    ----------
    traces
        A Dataset with `signal` (..., time), or (..., sample) padded with NaN beside a `sample_rate` coord,
        chunked by Dask or not. Or a folder, or a list of files: each is then read where it is extracted, and
        its bias and temperature come from its header, its name or its subfolder's name.
    n_traps, filled, aperture, seed
        As for `extract_traps`, and the same for every trace.
    pattern, read_options
        Which files of a folder, such as ``"**/*.csv"``; and the arguments of `read_trace`.
    progress
        Called with the fraction done. By default, work that lasts shows a bar.

    Returns
    -------
    Dataset with the trap table of `extract_traps` over (..., trap), padded with NaN. Each trace keeps its own
    order of traps. Over the sweep: `n_traps`, `duration`, `sample_rate`, the noise levels, `extracted`, and
    for files `file`. A trace or file that fails is named in ``attrs["failed"]``, with the reason in
    ``attrs["warnings"]``, and the rest finish.

    Examples
    --------
    >>> tau_c = xr.DataArray([0.05, 0.02], {"vgs": [0.5, 0.6]})
    >>> table = nw.telegraph(tau_c=tau_c, tau_e=0.03, amplitude=1.0)
    >>> traces = nw.simulate_trace(table, sample_rate=1e3, n_samples=20_000, white_noise=0.1, seed=0)
    >>> nw.extract_batch(traces, n_traps=1).amplitude.values.round(1).tolist()
    [[1.0], [1.0]]
    """
    check_choice("filled", filled, ("high", "low"))
    n_traps = None if n_traps is None else check_count("n_traps", n_traps)
    aperture = None if aperture is None else APERTURE.scalar("aperture", aperture)
    seed = None if seed is None else check_count("seed", seed)
    options = {"n_traps": n_traps, "filled": filled, "aperture": aperture, "seed": seed}
    if isinstance(traces, xr.DataArray):
        traces = traces.to_dataset(name="signal").assign_attrs(traces.attrs)
    if isinstance(traces, xr.Dataset):
        return _from_dataset(Traces.of(traces), options, progress)
    files = list_files(traces, pattern)
    # A worker may have another working directory.
    whole = [
        Path(file).expanduser().absolute() if isinstance(file, str | Path) else file
        for file in files.values()
    ]
    tasks = [Task(partial(extract_file, file, reading=read_options or {}, options=options)) for file in whole]
    results = run_tasks(tasks, use_dask=False, progress=progress, label="Files")
    named = [(name, outcome) for name, outcomes in zip(files, results, strict=True) for outcome in outcomes]
    source = Path(traces).resolve().name if isinstance(traces, str | os.PathLike) else f"{len(files)} files"
    return _from_files(named, source)


def _from_dataset(traces: Traces, options: Mapping[str, Any], progress: Progress | None) -> xr.Dataset:
    data, points = traces.data, list(traces.points())
    work = partial(extract_samples, units=traces.units, options=options)
    tasks = [Task(work, traces.inputs(point)) for point in points]
    chunked = any(each.chunks is not None for each in data.variables.values())
    outcomes = run_tasks(tasks, use_dask=chunked, progress=progress, label="Traces", rescue=failure)
    named = [(_point_name(traces, point), outcome) for point, outcome in zip(points, outcomes, strict=True)]
    attrs = _report(named, data.attrs.get("source", ""), data.attrs.get("warnings", []))
    variables = _gather(outcomes, traces.sizes, list(np.ndindex(*traces.sizes.values())))
    coords = {
        name: label.compute()
        for name, label in data.coords.variables.items()
        if set(label.dims) <= set(traces.sizes) and name not in variables
    }
    return xr.Dataset(variables, described(coords), attrs)


def _point_name(traces: Traces, point: dict[Any, int]) -> str:
    if "file" in traces.data.variables and (name := str(np.asarray(traces.at("file", point)))):
        return name
    labels = {dim: traces.at(dim, point) if dim in traces.data.variables else n for dim, n in point.items()}
    layouts = {dim: ".6g" if np.asarray(label).dtype.kind == "f" else "" for dim, label in labels.items()}
    return ", ".join(f"{dim}={label:{layouts[dim]}}" for dim, label in labels.items()) or "the trace"


def _from_files(named: Named, source: str) -> xr.Dataset:
    for name, outcome in named:
        outcome.conditions = {**find_conditions(" ".join(name.split("/")[:-1])).values, **outcome.conditions}
    roles = _set_odd_files_aside([outcome for _, outcome in named if outcome.table is not None])
    attrs = _report(named, source, [])
    names, outcomes = zip(*((name, each) for name, each in named if each.table is not None), strict=True)
    axes = {role: np.array([outcome.conditions[role] for outcome in outcomes]) for role in roles}
    grid = make_grid(len(outcomes), axes, attrs["warnings"].append)
    places = list(zip(*grid.places, strict=True)) if grid.dims else [()]
    files = np.full(grid.shape, "", dtype=np.array(names).dtype)
    files[grid.places] = names if grid.dims else names[0]
    coords = {**grid.coords, "file": variable(grid.dims, files, "1", "file")}
    return xr.Dataset(_gather(outcomes, dict(zip(grid.dims, grid.shape, strict=True)), places), coords, attrs)


def _set_odd_files_aside(outcomes: list[Outcome]) -> list[str]:
    """Fail the files that cannot join the others' sweep, and return the conditions that the rest state."""
    if not outcomes:
        return []
    units = [outcome.table["amplitude"].attrs["units"] for outcome in outcomes if outcome.table is not None]
    usual = Counter(units).most_common(1)[0][0]
    stated = {
        role: [each.conditions[role] for each in outcomes if role in each.conditions] for role in CONDITIONS
    }
    roles = [
        role for role, values in stated.items() if len(set(values)) > 1 or 2 * len(values) > len(outcomes)
    ]
    for outcome, unit in zip(outcomes, units, strict=True):
        if lacking := [role for role in roles if role not in outcome.conditions]:
            outcome.table, outcome.error = None, f"It does not state its {lacking[0]}, as other files do."
        elif unit != usual:
            outcome.table, outcome.error = (
                None,
                f"Its signal is in {unit!r}, but that of most files in {usual!r}.",
            )
    return roles


def _report(named: Named, source: str, earlier: Sequence[str]) -> dict[str, Any]:
    """The attributes: who failed and why, then each doubt once, with the traces that raised it."""
    failures = [f"{name} failed. {outcome.error}" for name, outcome in named if outcome.error]
    if all(outcome.table is None for _, outcome in named):
        raise InputError(
            f"No trace could be extracted. {failures[0] if failures else 'There are no samples.'}"
        )
    doubts: dict[str, list[str]] = {}
    for name, outcome in named:
        for warning in outcome.warnings:
            doubts.setdefault(warning, []).append(name)
    shared = [
        f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {text}"
        for text, names in doubts.items()
    ]
    failed = list(dict.fromkeys(name for name, outcome in named if outcome.error))
    return {"source": source, "failed": failed, "warnings": [*failures, *earlier, *shared]}


def _gather(
    outcomes: Sequence[Outcome], sizes: Mapping[Any, int], places: Sequence[tuple[int, ...]]
) -> dict[Any, xr.Variable]:
    tables = {
        place: each.table for place, each in zip(places, outcomes, strict=True) if each.table is not None
    }
    width, first = max(table.sizes["trap"] for table in tables.values()), next(iter(tables.values()))
    extracted = np.zeros(tuple(sizes.values()), dtype=bool)
    variables = {}
    for name in first.data_vars:
        own = first.variables[name]
        values = np.full((*extracted.shape, *[width] * own.ndim), PADDING.get(str(name), np.nan))
        for place, table in tables.items():
            found = table.variables[name].values
            index: tuple[Any, ...] = (*place, *map(slice, found.shape))
            values[index], extracted[place] = found, True
        variables[name] = xr.Variable((*sizes, *own.dims), values, own.attrs)
    variables["extracted"] = variable(tuple(sizes), extracted, "1", "whether a trace was extracted here")
    return {**variables, "trap": trap_index(width)}
