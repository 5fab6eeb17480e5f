"""Noticing which settings some code reads, and letting it read other values. Both hold in one thread only."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

Reads: TypeAlias = dict[tuple[Any, str], None]
"""Each (experiment, name) that was read, in order."""

_reads: ContextVar[Reads | None] = ContextVar("reads", default=None)
_supposed: ContextVar[Mapping[tuple[Any, str], Any] | None] = ContextVar("supposed", default=None)


def read(experiment: Any, name: str, actual: Any) -> Any:
    """What the attribute `name`, whose value is `actual`, gives to the code that is running."""
    if (reads := _reads.get()) is not None:
        reads[experiment, name] = None
    supposed = _supposed.get()
    return actual if supposed is None else supposed.get((experiment, name), actual)


@contextmanager
def noticing() -> Iterator[Reads]:
    """Collect the settings, of any experiment, that are read inside the block."""
    reads: Reads = {}
    outer = _reads.get()
    token = _reads.set(reads)
    try:
        yield reads
    finally:
        _reads.reset(token)
        if outer is not None:
            outer.update(reads)


def notice(experiment: Any, names: Iterable[str]) -> None:
    """Count these attributes as read."""
    for name in names:
        getattr(experiment, name)


def unnoticed(experiment: Any, names: Iterable[str]) -> dict[str, Any]:
    """These attributes, read without `noticing` taking note of it."""
    token = _reads.set(None)
    try:
        return {name: getattr(experiment, name) for name in names}
    finally:
        _reads.reset(token)


@contextmanager
def supposing(experiment: Any, **values: Any) -> Iterator[None]:
    """Inside the block, `experiment` reads as if it held `values`. Nothing changes, and no view is told."""
    values.setdefault("remembered", dict(experiment.remembered))  # so that its own results stay remembered
    token = _supposed.set({**(_supposed.get() or {}), **{(experiment, k): v for k, v in values.items()}})
    try:
        yield
    finally:
        _supposed.reset(token)
