"""Run the named benchmarks, or all, and print a Markdown table for each."""

import importlib
import sys
from pathlib import Path

available = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(available):
        sys.exit(f"No benchmark {unknown.pop()!r}; there are {', '.join(available)}.")
    missed = 0
    for name in sys.argv[1:] or available:
        print(f"\n`python -m benchmarks {name}`\n\n| Work | Measured | Target |\n|---|---|---|")
        for row in importlib.import_module(f"benchmarks.bench_{name}").run():
            is_missed = row.met is not None and not row.met
            missed += is_missed
            print(f"| {row.work} | {row.measured} | {row.target}{' (missed)' * is_missed} |", flush=True)
    sys.exit(1 if missed else 0)
