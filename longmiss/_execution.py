"""Seeds, progress bars and parallel work."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ._exceptions import show
from ._options import check_flag

Seed: TypeAlias = int | np.random.Generator | None
Result = TypeVar("Result")

_QUIET_SECONDS = 3.0


def resolve_seed(rng: Seed) -> int:
    """The integer that reproduces a run. A generator is advanced to give one."""
    if rng is None:
        rng = np.random.default_rng()
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**53))
    if isinstance(rng, bool) or not isinstance(rng, Integral) or rng < 0:
        raise ValueError(
            "rng must be a whole number of at least 0, a numpy.random.Generator or None; "
            f"got {show(rng)}."
        )
    return int(rng)


def stream(seed: int, *key: int) -> np.random.Generator:
    """An independent generator for each key, so that no task depends on another's draws."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


class _NoBar:
    total: int | None = None

    def update(self, count: int = 1) -> None:
        pass

    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *error: object) -> None:
        pass


def progress_bar(progress: bool | None, label: str, total: int | None = None) -> Any:
    """A context manager with ``update(count)`` and a settable ``total``."""
    notebook = "ipykernel" in sys.modules
    if progress is None:
        wanted = notebook or (sys.stderr is not None and sys.stderr.isatty())
    else:
        wanted = check_flag("progress", progress)
    if not wanted:
        return _NoBar()
    # The text bar, also in notebooks: the widget bar warns where ipywidgets is absent.
    from tqdm import tqdm

    delay = _QUIET_SECONDS if progress is None else 0.0
    return tqdm(desc=label, total=total, delay=delay, leave=False)


def check_jobs(n_jobs: Any) -> None:
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(
            f"n_jobs must be a whole number other than 0 (-1 uses every core); got {show(n_jobs)}."
        )


def parallel_map(
    function: Callable[..., Result],
    tasks: Sequence[tuple[Any, ...]],
    *,
    n_jobs: int = 1,
    progress: bool | None = False,
    label: str = "",
) -> list[Result]:
    """``function(*task)`` for each task, in order, through joblib unless ``n_jobs`` is 1.

    A worker's warnings do not reach the caller, so tasks return what they have to say.
    """
    check_jobs(n_jobs)
    results: list[Result] = []
    with progress_bar(progress, label, len(tasks)) as bar:
        if n_jobs == 1 or len(tasks) == 1:
            finished: Any = (function(*task) for task in tasks)
        else:
            from joblib import Parallel, delayed
            from joblib.parallel import get_active_backend

            # Dask would store a large argument on one worker, and lose it if that worker died.
            calls = (delayed(partial(function, *task))() for task in tasks)
            # The multiprocessing backend gives its results only all at once.
            streams = getattr(get_active_backend()[0], "supports_return_generator", False)
            finished = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")(calls)
        for result in finished:
            results.append(result)
            bar.update(1)
    return results
