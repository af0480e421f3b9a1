"""Work on a Dask cluster equals serial work, and Ctrl-C stops a long fit."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import longmiss
from longmiss._execution import parallel_map
from longmiss.simulation import SelectionDesign, run_study
from tests.trial.support import analyse, changes

pytestmark = pytest.mark.thorough

LAYOUT = {"subject": "subject", "time": "visit"}


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    # Even without a dashboard the scheduler opens its port, which another test's may hold.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        # Or the cluster, 15 s after a death, retires that worker if it is then dead again.
        pytest.importorskip("dask").config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(host="127.0.0.1", scheduler_port=0, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def imputations(n_jobs, **options):
    model = longmiss.DiggleKenward.from_formula(
        "y ~ x", SelectionDesign(200, missing_x=0.3)(1), **LAYOUT
    )
    return model.fit(n_imputations=4, rng=1, n_jobs=n_jobs, **options).summary_frame()


def resampling(method):
    def run(n_jobs):
        data = SelectionDesign(300)(1).assign(arm=lambda d: d.subject % 2)
        model = longmiss.ReferenceBasedImputation.from_formula(
            "y ~ x + C(arm) * C(visit)", data, **LAYOUT, arm="arm", reference=0, strategy="jr"
        )
        options = {"n_imputations": 260, "rng": 1} if method == "multiple" else {}
        return model.fit(method, n_jobs=n_jobs, **options).effects

    return run


def study(n_jobs):
    def analyze(data, rng):
        return longmiss.MMRM.from_formula("y ~ x", data, **LAYOUT, cov_struct="ar1").fit()

    return run_study(SelectionDesign(40), analyze, n_replicates=12, rng=1, n_jobs=n_jobs).replicates


def frames(n_jobs):
    data = SelectionDesign(200, missing_x=0.3)(1)[["subject", "visit", "x", "y"]]
    return pd.concat(longmiss.multiple_impute(data, outcome="y", **LAYOUT, rng=1, n_jobs=n_jobs))


def refits(table_of):
    def run(n_jobs):
        model = longmiss.DiggleKenward.from_formula("y ~ x", SelectionDesign(200)(1), **LAYOUT)
        return table_of(model.fit("ml", n_jobs=n_jobs))

    return run


def trial(n_jobs):
    analyses = [
        {"method": "mmrm"},
        {"method": "reference", "strategy": "jr"},
        {"method": "selection", "current_per_sd": 1},
        {"method": "pattern-mixture", "n_imputations": 3},
    ]
    return analyse(changes(), *analyses, n_jobs=n_jobs).table


WORK = {
    "imputations": partial(imputations, method="ml", cov_type="louis"),
    "frames": frames,
    "chains": imputations,
    "sensitivity": refits(lambda res: res.sensitivity([-0.1, 0, 0.3, 0.4]).table),
    "covariances": refits(lambda res: res.compare_covariances(["ar1", "ar1h", "toep"])),
    "mechanisms": refits(lambda res: res.compare_mechanisms()),
    "jackknife": resampling("conditional_mean"),
    "bootstrap": resampling("multiple"),
    "study": study,
    "trial": trial,
}


@contextmanager
def one_death(client, mark):
    """The first worker that is about to hand in a result is killed."""
    from distributed import WorkerPlugin

    class Killer(WorkerPlugin):
        def transition(self, key, start, finish, **details):
            if (start, finish) == ("executing", "memory"):
                with suppress(FileExistsError):
                    mark.touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)

    workers = set(client.run(os.getpid).values())
    client.register_plugin(Killer(), name="killer")
    yield
    client.wait_for_workers(2, timeout=120)
    client.unregister_worker_plugin("killer")
    assert len(workers - set(client.run(os.getpid).values())) == 1


@pytest.mark.parametrize("name", WORK)
def test_a_cluster_gives_the_serial_results_though_a_worker_dies(client, name, tmp_path):
    with one_death(client, tmp_path / "killed"), joblib.parallel_config(backend="dask"):
        remote = WORK[name](n_jobs=-1)
    pd.testing.assert_frame_equal(remote, WORK[name](n_jobs=1), rtol=1e-10)


def test_a_large_argument_outlives_its_worker(client, tmp_path):
    tasks = [(np.full(10_000, k),) for k in range(6)]
    with one_death(client, tmp_path / "killed"), joblib.parallel_config(backend="dask"):
        assert parallel_map(np.mean, tasks, n_jobs=-1) == list(range(6))


STUDY = "simulation.run_study(design, lambda data, rng: model.fit('ml'), n_replicates=10**7"
ENDLESS = {
    "chain": "model.fit(n_iter=10**8, progress=True)",
    "study": f"{STUDY}, progress=True)",
    "workers": f"{STUDY}, n_jobs=2)",
}


@pytest.mark.parametrize("name", ENDLESS)
def test_ctrl_c_stops_work_that_would_take_days(name):
    code = f"""
import os, signal, threading
from longmiss import DiggleKenward, simulation
signal.signal(signal.SIGINT, signal.default_int_handler)
design = simulation.SelectionDesign(200)
model = DiggleKenward.from_formula("y ~ x", design(1), subject="subject", time="visit")
threading.Timer(2, os.kill, [os.getpid(), signal.SIGINT]).start()
{ENDLESS[name]}
"""
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        timeout=120,
    )
    assert done.returncode == -signal.SIGINT
    assert b"KeyboardInterrupt" in done.stderr
