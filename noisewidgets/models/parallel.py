"""Run independent tasks, through Dask where it is wanted, and report progress."""

import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeAlias

from noisewidgets.progress import Progress, progress_or_bar

Rescue: TypeAlias = Callable[[Exception], Any]


class Task(NamedTuple):
    """`work(*inputs)`. Only the inputs may be Dask collections; they are computed where the task runs."""

    work: Callable[..., Any]
    inputs: tuple[Any, ...] = ()


def run_tasks(
    tasks: Sequence[Task],
    *,
    use_dask: bool,
    progress: Progress | None,
    label: str,
    rescue: Rescue | None = None,
) -> list[Any]:
    """The tasks' results, in order.

    They run on the active `dask.distributed` client; failing that, on Dask's own scheduler if `use_dask` and
    Dask is installed; else in turn. With no `progress`, work that lasts shows a bar.
    With `rescue`, a task whose inputs Dask fails to compute gives `rescue(error)`, and the rest finish.
    """
    if len(tasks) == 1 and not use_dask:
        return _in_turn(tasks, progress or (lambda fraction: None))
    with progress_or_bar(progress, label) as report:
        if (client := _active_client()) is not None:
            return _on_client(client, tasks, report, rescue)
        if use_dask and find_spec("dask") is not None:
            return _on_local_scheduler(tasks, report, rescue)
        return _in_turn(tasks, report)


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


def _on_local_scheduler(tasks: Sequence[Task], report: Progress, rescue: Rescue | None) -> list[Any]:
    from dask.base import compute
    from dask.callbacks import Callback

    jobs = _delayed(tasks)
    wanted, results = {job.key for job in jobs}, {}
    fraction, reporting = 0.0, False

    def after_task(key: object, result: object, graph: object, state: dict[str, Any], worker: object) -> None:
        nonlocal fraction, reporting
        if key in wanted:
            results[key] = result
        done = len(state["finished"])
        fraction = done / (done + sum(len(state[stage]) for stage in ("ready", "waiting", "running")))
        reporting = True
        report(fraction)
        reporting = False

    try:
        with Callback(posttask=after_task):
            return list(compute(*jobs))
    except Exception:
        if rescue is None or reporting:  # what `report` raises cancels the work
            raise
    # One failure ends the whole graph, so each task that is left gets a graph of its own.
    left = [job for job in jobs if job.key not in results]
    for done, job in enumerate(left, 1):
        results[job.key] = _attempt(job.compute, rescue)
        report(1 - (1 - fraction) * (1 - done / len(left)))
    return [results[job.key] for job in jobs]


def _attempt(result: Callable[[], Any], rescue: Rescue | None) -> Any:
    try:
        return result()
    except Exception as error:
        if rescue is None:
            raise
        return rescue(error)


def _on_client(client: Any, tasks: Sequence[Task], report: Progress, rescue: Rescue | None) -> list[Any]:
    from distributed import as_completed

    futures = client.compute(_delayed(tasks))
    results = {}
    try:
        for future in as_completed(futures):
            results[future.key] = _attempt(future.result, rescue)
            future.release()  # so that a worker holds one result at a time
            report(len(results) / len(futures))
    except BaseException:
        client.cancel([future for future in futures if future.key not in results])
        raise
    return [results[future.key] for future in futures]
