"""How long work says how far it has come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]
"""Called with the fraction done. Whatever it raises ends the work: that is how a fit is cancelled."""

QUIET_SECONDS = 2.0


@contextmanager
def progress_or_bar(progress: Progress | None, label: str) -> Iterator[Progress]:
    """`progress` if there is one; else a bar, which shows once the work has lasted."""
    if progress is not None:
        yield progress
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=100, desc=label, delay=QUIET_SECONDS, leave=False, bar_format=layout) as bar:
        yield lambda fraction: bar.update(int(100 * fraction) - bar.n)
