"""Running independent jobs on all cores, or on an existing Dask cluster."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from stl_conformal_ros.errors import UserError
from stl_conformal_ros.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_SECONDS_TO_CONNECT = 10
_client: ContextVar[Any] = ContextVar("dask_client", default=None)
_log = logging.getLogger(__name__)


class ClusterError(UserError):
    """A Dask cluster that cannot be used."""


def parallel_map(
    function: Callable[[Item], Result], items: Iterable[Item], label: str, *, light: bool = False
) -> list[Result]:
    """Return `function(item)` for each item, in order, showing progress under `label`.

    A job may run in another process, where what it logs is lost, and may run twice if a worker
    dies. So it must depend on its item alone: put its seed there. `light` says that the work
    would not repay the second that local processes take to start.
    """
    jobs = list(items)
    results: Iterable[Result]
    if (client := _client.get()) is not None:
        results = _on_cluster(client, function, jobs)
    elif light or len(jobs) < 2:
        results = map(function, jobs)
    else:
        from joblib import Parallel, cpu_count, delayed

        pool = Parallel(n_jobs=min(len(jobs), cpu_count()), return_as="generator")
        results = pool(delayed(function)(job) for job in jobs)
    return list(progress(results, label, total=len(jobs)))


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Send `parallel_map`'s jobs to the Dask scheduler at `address`; with None, change nothing."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError("--cluster needs Dask: pip install 'dask[distributed]'.") from None
    connect: Any = Client  # only some versions of Dask are typed
    try:
        client = connect(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. "
            "Give the address that 'dask scheduler' prints, as tcp://HOST:PORT."
        ) from error
    token = _client.set(client)
    try:
        if not client.nthreads():
            _log.warning("The cluster has no workers yet. Waiting for one.")
        yield
    finally:
        _client.reset(token)
        client.close()


def _on_cluster(
    client: Any, function: Callable[[Item], Result], jobs: list[Item]
) -> Iterator[Result]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    # Not joblib's Dask backend: it scatters large arguments to workers, which lose them on dying.
    futures = [client.submit(_call, _Job(function, job), pure=False) for job in jobs]
    try:
        for future in futures:
            yield future.result()
    except (KilledWorker, CancelledError) as error:
        raise ClusterError(
            f"The cluster gave up on a job ({error}). Check its scheduler's and workers' logs, "
            "and that each worker has this package and enough memory."
        ) from error


class _Job:
    """Opaque to Dask, which would otherwise take apart tuples, lists and dataclasses."""

    def __init__(self, function: Callable[[Any], Any], item: object) -> None:
        self.function = function
        self.item = item


def _call(job: _Job) -> Any:
    return job.function(job.item)
