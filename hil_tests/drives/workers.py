"""Runs many independent jobs on all cores, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from controller.errors import InputError

Job = TypeVar("Job")
Done = TypeVar("Done")


def run_all(
    work: Callable[[Job], Done], jobs: Sequence[Job], progress: Callable[[float], None], cluster: str | None = None
) -> list[Done]:
    """Results come back in the jobs' order."""
    if len(jobs) == 1 and not cluster:
        return [work(jobs[0])]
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
        pool = ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))
    with pool:
        futures, results = [pool.submit(work, job) for job in jobs], []
        try:
            for future in futures:
                results.append(future.result())
                progress(len(results) / len(jobs))
        finally:
            for future in futures:
                future.cancel()
    return results
