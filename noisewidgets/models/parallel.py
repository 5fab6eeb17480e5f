"""Run independent tasks, through Dask where it is wanted, and report progress."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeAlias

Progress: TypeAlias = Callable[[float], None]
QUIET_SECONDS = 2.0


class Task(NamedTuple):
    """`work(*inputs)`. Only the inputs may be Dask collections; they are computed where the task runs."""

    work: Callable[..., Any]
    inputs: tuple[Any, ...] = ()


def run_tasks(tasks: Sequence[Task], *, use_dask: bool, progress: Progress | None, label: str) -> list[Any]:
    """The tasks' results, in order.

    They run on the active `dask.distributed` client; failing that, on Dask's own scheduler if `use_dask` and
    Dask is installed; else in turn. With no `progress`, work that lasts shows a bar.
    """
    if len(tasks) == 1 and not use_dask:
        return _in_turn(tasks, progress or _ignore)
    with _progress_bar(label) if progress is None else _given(progress) as report:
        if (client := _active_client()) is not None:
            return _on_client(client, tasks, report)
        if use_dask and find_spec("dask") is not None:
            return _on_local_scheduler(tasks, report)
        return _in_turn(tasks, report)


def _ignore(fraction: float) -> None:
    pass


@contextmanager
def _given(progress: Progress) -> Iterator[Progress]:
    yield progress


@contextmanager
def _progress_bar(label: str) -> Iterator[Progress]:
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=100, desc=label, delay=QUIET_SECONDS, leave=False, bar_format=layout) as bar:
        yield lambda fraction: bar.update(int(100 * fraction) - bar.n)


def _active_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    from distributed import default_client

    try:
        return default_client()
    except ValueError:
        return None


def _in_turn(tasks: Sequence[Task], report: Progress) -> list[Any]:
    results = []
    for task in tasks:
        results.append(task.work(*task.inputs))
        report(len(results) / len(tasks))
    return results


def _delayed(tasks: Sequence[Task]) -> list[Any]:
    from dask.delayed import delayed

    return [delayed(task.work, pure=False)(*task.inputs) for task in tasks]


def _on_local_scheduler(tasks: Sequence[Task], report: Progress) -> list[Any]:
    from dask.base import compute
    from dask.callbacks import Callback

    def after_task(key: object, result: object, graph: object, state: dict[str, Any], worker: object) -> None:
        done = len(state["finished"])
        report(done / (done + sum(len(state[stage]) for stage in ("ready", "waiting", "running"))))

    with Callback(posttask=after_task):
        return list(compute(*_delayed(tasks)))


def _on_client(client: Any, tasks: Sequence[Task], report: Progress) -> list[Any]:
    from distributed import as_completed

    futures = client.compute(_delayed(tasks))
    results = {}
    try:
        for future in as_completed(futures):
            results[future.key] = future.result()
            future.release()  # so that a worker holds one result at a time
            report(len(results) / len(futures))
    except BaseException:
        client.cancel([future for future in futures if future.key not in results])
        raise
    return [results[future.key] for future in futures]
