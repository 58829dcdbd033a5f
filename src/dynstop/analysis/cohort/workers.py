"""Where work runs: in this process, in joblib's processes, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import joblib

from dynstop.errors import InputError, _extra

Run = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[tuple[int, Any]]]

_CONNECT_SECONDS = 10
_MOST_JOBS = 1024


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Run]:
    """Yields `run(function, items)`, which gives (number, result) as each item is finished."""
    if not 1 <= jobs <= _MOST_JOBS and jobs != -1:
        raise InputError(f"jobs is {jobs}. Give 1 to {_MOST_JOBS:,}, or -1 for every core.")
    if scheduler is None:
        yield partial(_on_this_machine, jobs)
        return
    with _extra("dask", "a scheduler needs Dask"):
        from distributed import Client
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler} ({error}). Start one with "
            "`dask scheduler`, and give its address, such as tcp://127.0.0.1:8786."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"the Dask scheduler at {scheduler} has no workers. Start some with "
                f"`dask worker {scheduler} --nthreads 1`."
            ) from error
        yield partial(_on_cluster, client)


def _numbered(function: Callable[[Any], Any], number: int, item: Any) -> tuple[int, Any]:
    return number, function(item)


def _on_this_machine(
    jobs: int, function: Callable[[Any], Any], items: Sequence[Any]
) -> Iterable[tuple[int, Any]]:
    if jobs == 1 or len(items) < 2:
        return enumerate(map(function, items))
    parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    return parallel(joblib.delayed(_numbered)(function, *pair) for pair in enumerate(items))


def _on_cluster(
    client: Any, function: Callable[[Any], Any], items: Sequence[Any]
) -> Iterable[tuple[int, Any]]:
    from distributed import as_completed

    # Inside a partial, Dask cannot mistake lists and tuples among the arguments for tasks.
    futures = [
        client.submit(partial(_numbered, function, *p), pure=False) for p in enumerate(items)
    ]
    return (future.result() for future in as_completed(futures, loop=client.loop))
