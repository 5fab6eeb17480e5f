"""Whether `trusted` can be believed. The cases are in benchmarks/disturbances/, one module to a fit.

``python -m benchmarks.bench_disturbances spectrum --runs 3`` runs one module on a few seeds.
"""

import argparse
import importlib
import pkgutil
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks import disturbances
from benchmarks.disturbances import Case, Value
from benchmarks.harness import Row

MODULES = sorted(module.name for module in pkgutil.iter_modules(disturbances.__path__))
LEAST_SHARE = 0.95


def _gather(case: Case, runs: int, first_seed: int) -> list[Value]:
    return [value for seed in range(runs) for value in case(np.random.default_rng(first_seed + seed))]


def _tally(values: Sequence[Value]) -> str:
    trusted = [value for value in values if value.trusted]
    right = sum(value.is_right for value in trusted)
    return f"{len(trusted)} of {len(values)} values trusted; {right} of those right"


def rows_of(name: str, runs: int | None = None, first_seed: int = 0) -> Iterator[Row]:
    """A row for each case of one fit, and a row for each of the two targets."""
    module = importlib.import_module(f"benchmarks.disturbances.{name}")
    plain: list[Value] = []
    disturbed: list[Value] = []
    for cases, pool in ((module.UNDISTURBED, plain), (module.DISTURBED, disturbed)):
        for description, case in cases.items():
            values = _gather(case, runs or module.RUNS, first_seed)
            pool += values
            yield Row(f"{module.FIT}: {description}", _tally(values))
    # The disturbed runs are also judged alone, so that easy cases cannot make up for them.
    pools = [[value.is_right for value in pool if value.trusted] for pool in (plain + disturbed, disturbed)]
    right, right_disturbed = (float(np.mean(pool)) if pool else 1.0 for pool in pools)
    trusted = float(np.mean([value.trusted for value in plain]))
    target = f"{100 * LEAST_SHARE:g} %"
    yield Row(
        f"**{module.FIT}: trusted values that are right**",
        f"{100 * right:.1f} %; {100 * right_disturbed:.1f} % in the disturbed runs alone",
        target,
        min(right, right_disturbed) >= LEAST_SHARE,
    )
    yield Row(
        f"**{module.FIT}: undisturbed values that are trusted**",
        f"{100 * trusted:.1f} %",
        target,
        trusted >= LEAST_SHARE,
    )


def run() -> Iterator[Row]:
    for name in MODULES:
        yield from rows_of(name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("module", choices=MODULES)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    for row in rows_of(options.module, options.runs, options.first_seed):
        print(f"| {row.work} | {row.measured} | {row.target} |", flush=True)
