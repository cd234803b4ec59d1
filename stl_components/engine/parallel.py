"""Run independent tasks in turn, on threads, or on one of sktime's backends."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

Result = TypeVar("Result")


def thread_count(n_jobs: Any) -> int:
    """Return the threads that ``n_jobs`` asks for: -1 is one for each core, -2 one fewer."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of threads, or -1 for all, not {n_jobs!r}.")
    if n_jobs == 1:
        return 1
    from joblib import cpu_count

    count = int(n_jobs)
    return min(count, 4 * cpu_count()) if count > 0 else max(cpu_count() + 1 + count, 1)


@dataclass(frozen=True)
class Workers:
    """Where tasks run. The kernels release the GIL, so threads are enough on one machine."""

    threads: int = 1
    verbose: bool = False
    backend: str | None = None
    backend_params: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.backend is not None:
            from sktime.utils.parallel import backend_dict

            if self.backend not in list(backend_dict):
                raise ValueError(
                    f"The config backend:parallel must be one of {list(backend_dict)}, not "
                    f"{self.backend!r}."
                )

    def run(
        self, tasks: Sequence[Callable[[], Result]], sizes: Sequence[int], label: str
    ) -> list[Result]:
        """Return the tasks' results in order. ``sizes`` counts the series of each."""
        if self.backend is not None:
            return self._collect(self._on_backend(tasks), sizes, label)
        if self.threads == 1 or len(tasks) == 1:
            return self._collect((task() for task in tasks), sizes, label)
        pool = ThreadPoolExecutor(self.threads)
        try:
            return self._collect(pool.map(lambda task: task(), tasks), sizes, label)
        finally:
            pool.shutdown(cancel_futures=True)

    def _on_backend(self, tasks: Sequence[Callable[[], Result]]) -> Iterable[Result]:
        from sktime.utils.parallel import parallelize

        # A fitted forecaster needs the results themselves, not a lazy graph.
        backend = "dask" if self.backend == "dask_lazy" else self.backend
        parcels = [_Parcel(task) for task in tasks]
        yield from parallelize(_open, parcels, backend=backend, backend_params=self.backend_params)

    def _collect(self, results: Iterable[Result], sizes: Sequence[int], label: str) -> list[Result]:
        if not self.verbose:
            return list(results)
        from tqdm.auto import tqdm

        collected = []
        with tqdm(total=sum(sizes), desc=label, unit="series") as bar:
            for result, size in zip(results, sizes, strict=True):
                collected.append(result)
                bar.update(size)
        return collected


class _Parcel:
    """Hides a task from dask, which would otherwise take every dataclass in it apart."""

    def __init__(self, task: Callable[[], Any]) -> None:
        self.task = task


def _open(parcel: _Parcel, meta: Any = None) -> Any:
    return parcel.task()
