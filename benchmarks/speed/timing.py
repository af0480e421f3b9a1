"""CPU time of our functions, and of the peers."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Timed = tuple[float, np.ndarray]  # seconds, and the answers


class Skipped(Exception):
    """A peer or a data set is not on this machine."""


def timed(job: Callable[[], Any], budget: float = 5.0) -> Timed:
    """The fastest of up to five runs, stopping once they have taken ``budget`` seconds."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < budget:
        start = time.process_time()
        answers = job()
        times.append(time.process_time() - start)
    return min(times), np.ravel(answers).astype(float)


def ratio(job: Callable[[], Any], other: Callable[[], Any]) -> float:
    """Of their times. They run in turns, so that a change in the machine's speed reaches both."""
    own, others = np.min([[timed(each)[0] for each in (job, other)] for _ in range(2)], axis=0)
    return float(own / others)


def need_module(name: str) -> None:
    if importlib.util.find_spec(name) is None:
        raise Skipped(f"{name} is not installed")


@cache
def _has_r_package(name: str) -> bool:
    probe = ["Rscript", "-e", f"quit(status = !nzchar(system.file(package = '{name}')))"]
    return shutil.which("Rscript") is not None and subprocess.run(probe).returncode == 0


def in_r(package: str, script: str, data: pd.DataFrame, arguments: Sequence[str] = ()) -> Timed:
    if not _has_r_package(package):
        raise Skipped(f"R's {package} is not installed")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        data.to_csv(path, index=False)
        done = subprocess.run(
            ["Rscript", f"{script}.R", str(path), *arguments],
            cwd=Path(__file__).parent / "peers",
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RuntimeError(f"{script}.R failed:\n{done.stderr}")
    lines = [line for line in done.stdout.splitlines() if line.startswith("RESULT ")]
    seconds, *answers = (float(line.split()[1]) for line in lines)
    return seconds, np.array(answers)
