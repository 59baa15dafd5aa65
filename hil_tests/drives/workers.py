"""Runs many independent jobs on all cores, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import multiprocessing
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from controller.errors import InputError

Job = TypeVar("Job")
Done = TypeVar("Done")


def run_all(
    work: Callable[[Job], Done],
    jobs: Sequence[Job],
    progress: Callable[[float], None],
    cluster: str | None = None,
    processes: int | None = None,
    keep: Callable[[Done], None] = lambda result: None,
) -> list[Done]:
    """Results come back in the jobs' order, and `keep` gets each as it comes."""
    results = []
    with contextlib.closing(_results(work, jobs, cluster, processes)) as coming:
        for result in coming:
            results.append(result)
            keep(result)
            progress(len(results) / len(jobs))
    return results


def _results(
    work: Callable[[Job], Done], jobs: Sequence[Job], cluster: str | None, processes: int | None
) -> Generator[Done]:
    if 1 in (len(jobs), processes) and not cluster:
        yield from map(work, jobs)
        return
    if cluster:
        try:
            from distributed import Client

            client = Client(cluster, timeout=10)
        except ImportError as error:
            raise InputError("--cluster needs Dask: install drawbar with its 'cluster' extra") from error
        except (OSError, ValueError) as error:
            raise InputError(f"--cluster {cluster}: {error}") from error
        pool = client
    else:
        pool = ProcessPoolExecutor(processes, mp_context=multiprocessing.get_context("spawn"))
    with pool:
        futures = [pool.submit(work, job) for job in jobs]
        try:
            for future in futures:
                yield future.result()
        finally:
            for future in futures:
                future.cancel()
