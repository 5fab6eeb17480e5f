"""Timing and reporting. Each ``bench_*.py`` has a ``run()`` that yields Rows."""

import time
from collections.abc import Callable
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


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def speedup(work: str, ours: float, peer_name: str, peer: float, at_least: float) -> Row:
    """Report two times. The caller has checked that both gave the same answer."""
    measured = f"{duration(ours)}; {peer_name} {duration(peer)}; **{peer / ours:,.1f}×**"
    return Row(work, measured, f"{at_least:g}×", peer / ours >= at_least)
