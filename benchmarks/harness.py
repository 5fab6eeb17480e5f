"""Timing and reporting. Each ``bench_*.py`` has a ``run()`` that yields Rows."""

import re
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time in s, which is the one least disturbed by other processes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def best_in_turns(
    ours: Callable[[], object], peer: Callable[[], object], turns: int = 5
) -> tuple[float, float]:
    """The least time of each. They take turns, since a shared machine's speed wanders."""
    times = [(best_time(ours, 1), best_time(peer, 1)) for _ in range(turns)]
    return min(mine for mine, _ in times), min(theirs for _, theirs in times)


def peak_memory() -> float:
    """Of this process in GB, on Linux; NaN elsewhere. getrusage would count the peak of its parent too."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text() if status.exists() else "")
    return int(found[1]) * 1024 / 1e9 if found else float("nan")


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def tenfold(what: str, work: Callable[[], object], usual_time: float) -> Row:
    """The time and the memory of `work`, which is ten times the size of what took `usual_time`."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    longer = best_time(work)
    return Row(what, f"{duration(longer)}, {longer / usual_time:.1f} times as long; peak {peak / 1e6:.0f} MB")


def speedup(work: str, ours: float, peer_name: str, peer: float, at_least: float) -> Row:
    """Report two times. The caller has checked that both gave the same answer."""
    measured = f"{duration(ours)}; {peer_name} {duration(peer)}; **{peer / ours:,.1f}×**"
    return Row(work, measured, f"{at_least:g}×", peer / ours >= at_least)
