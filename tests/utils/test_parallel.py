"""Contrasts and audits on other processes and on a Dask cluster give the local results."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from distributed import Client, LocalCluster
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

import bgmgen as bg
from bgmgen._utils import _blas, _parallel
from bgmgen.cli import main

LOOPBACK = {
    "host": "127.0.0.1",
    "threads_per_worker": 1,
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def local():
    adata = bg.datasets.simulate(n_obs=300, n_vars=60, n_true=6)
    adata.obs["part"] = (np.arange(300) % 3).astype(str)
    adata.obs["high"] = adata.obs["y"] > 0
    analyse(adata)
    return adata


def analyse(adata):
    bg.tl.bgm(adata, ["y", "high"], split_by="part", cv_repeats=1)
    bg.tl.audit(adata, n_runs=2)


def ends(call, **config):
    """Call it under a joblib backend. A hang fails the test instead of stopping the suite."""
    outcome = Future()

    def attempt():
        try:
            with joblib.parallel_config(**config):
                outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        outcome.exception(300)
    except TimeoutError:
        pytest.fail("The call hangs.")
    return outcome.result()


def assert_equal_results(found, expected):
    assert expected.var["bgm"].any()
    for table in (bg.get.results, bg.get.audit):
        pd.testing.assert_frame_equal(table(found), table(expected), check_exact=True)


def test_a_limit_that_holds_per_thread_is_set_in_every_thread(monkeypatch):
    """As under MKL."""

    class Library(threading.local):
        threads = 8

        def limit(self, limits, user_api):
            restore = ExitStack()
            restore.callback(setattr, self, "threads", self.threads)
            self.threads = limits
            return restore

    def fit(_, __, runner):
        return {library.threads, *runner.map(lambda _: library.threads, range(4))}

    library = Library()
    monkeypatch.setattr(_blas, "_controller", lambda: library)
    for items in ([0], [0, 1]):
        assert _parallel.run_all(fit, None, items, n_jobs=4, description="") == [{1}] * len(items)
    assert library.threads == 8


def test_overlapping_fits_hold_the_limit_until_the_last_one_ends():
    def threads():
        return [info["num_threads"] for info in _blas._controller().select(user_api="blas").info()]

    before, later = threads(), ExitStack()
    with ThreadPoolExecutor(1) as other:
        with _blas.one_blas_thread():
            other.submit(later.enter_context, _blas.one_blas_thread()).result()
        assert set(other.submit(threads).result()) == {1}
        other.submit(later.close).result()
    assert threads() == before


@pytest.mark.parametrize(("n_jobs", "expected"), [(None, 5), (3, 3)])
def test_joblibs_setting_of_n_jobs_is_the_default(n_jobs, expected):
    with joblib.parallel_config(n_jobs=5):
        found = _parallel.run_all(
            lambda _, __, runner: runner.n_threads, None, [0], n_jobs=n_jobs, description=""
        )
    assert found == [expected]


@pytest.mark.parametrize("status", [0, 1])
def test_the_slurm_script_ends_as_the_run_does(tmp_path, status, unavailable):
    if not shutil.which("bash"):
        unavailable("needs bash")
    page = (Path(__file__).parents[2] / "docs" / "clusters.md").read_text(encoding="utf-8")
    (tmp_path / ".venv" / "bin").mkdir(parents=True)
    stand_ins = f"dask() {{ exec sleep 60; }}; srun() {{ exec sleep 60; }}; bgmgen() {{ sleep 0.2; return {status}; }}"
    (tmp_path / ".venv" / "bin" / "activate").write_text(stand_ins + "; hostname() { echo localhost; }")
    script = page.split("```bash")[1].split("```")[0]
    assert (
        subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True, timeout=30).returncode
        == status
    )


def test_every_thread_runs_with_one_blas_thread():
    def threads(*_):
        """Those of NumPy and SciPy. Other packages may bring a BLAS that has no threads."""
        return {info["num_threads"] for info in threadpool_info() if info["filepath"] in ours}

    code = "import scipy.linalg, threadpoolctl as t; print(*(i['filepath'] for i in t.threadpool_info()), sep='\\n')"
    ours = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    _blas._controller()

    with threadpool_limits(2):
        for items in ([0], [0, 1, 2]):
            assert _parallel.run_all(threads, None, items, n_jobs=2, description="") == [{1}] * len(items)
        assert threads() == {2}


def test_processes_give_the_local_result(local):
    adata = local.copy()
    with joblib.parallel_config(backend="loky", n_jobs=2):
        analyse(adata)
    assert_equal_results(adata, local)


def test_workers_get_the_data_once_and_give_it_up_afterwards(client):
    def where(shared, item, runner):
        return os.getpid(), id(shared), float(shared[item])

    with joblib.parallel_config(backend="dask"):
        found = _parallel.run_all(where, np.arange(1e6), range(30), n_jobs=None, description="")
    assert [value for *_, value in found] == list(range(30))
    assert len({pid for pid, *_ in found} - {os.getpid()}) == len({item[:2] for item in found}) == 2
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if name.startswith("bgmgen")]


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(client, local, monkeypatch):
    victims = list(client.run(os.getpid).values())[:1]
    real = _parallel.on_dask

    def on_dask(backend, function, shared, items, report):
        def kill_once(share):
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)

        return real(backend, function, shared, items, kill_once)

    monkeypatch.setattr(_parallel, "on_dask", on_dask)
    adata = local.copy()
    with joblib.parallel_config(backend="dask"):
        analyse(adata)
    assert not victims
    assert_equal_results(adata, local)


def test_fits_inside_every_worker_at_once_finish_with_the_local_result(client, local):
    def fit(adata):
        bg.tl.bgm(adata, ["y", "high"], split_by="part", cv_repeats=1)
        return adata.varm["bgm_qvalue"]

    def scores(n_jobs):
        pipeline = make_pipeline(bg.BGMSelector(cv_repeats=1), Ridge())
        return cross_val_score(pipeline, local.X, local.obs["y"], cv=3, n_jobs=n_jobs)

    tasks = [joblib.delayed(fit)(local.copy()) for _ in range(3)]
    for found in ends(lambda: joblib.Parallel()(tasks), backend="dask"):
        np.testing.assert_array_equal(found, local.varm["bgm_qvalue"])
    np.testing.assert_allclose(ends(lambda: scores(-1), backend="dask"), scores(1))


@pytest.mark.parametrize(
    ("config", "share"),
    [
        ({"backend": "threading"}, 1),
        ({"backend": "loky", "inner_max_num_threads": 1}, 1),
        ({"backend": "loky", "inner_max_num_threads": 2}, min(2, joblib.cpu_count())),
        ({"backend": "dask"}, 1),
    ],
)
def test_a_nested_fit_stays_in_its_worker_and_takes_only_its_share_of_threads(config, share, client):
    def task():
        def where(shared, item, runner):
            return os.getpid(), runner.n_threads

        def run(n_jobs, items):
            return _parallel.run_all(where, None, items, n_jobs=n_jobs, description="")

        with joblib.parallel_config(backend="loky"):
            many = run(None, range(4))
        return os.getpid(), run(None, [0]) + run(-1, [0]) + run(3, [0]), many

    for pid, single, many in ends(lambda: joblib.Parallel(2)([joblib.delayed(task)()] * 2), **config):
        assert single == [(pid, share), (pid, share), (pid, 3)]
        assert many == [(pid, 1)] * 4


def test_a_thread_of_a_dask_task_does_not_wait_for_the_cluster(client):
    def task():
        def inner():
            with joblib.parallel_config(backend="dask"):
                return _parallel.run_all(lambda *_: os.getpid(), None, range(4), n_jobs=None, description="")

        with joblib.parallel_config(backend="dask"), ThreadPoolExecutor(1) as pool:
            return os.getpid(), pool.submit(inner).result()

    pid, found = client.submit(task).result(300)
    assert found == [pid] * 4


@pytest.fixture
def empty(monkeypatch):
    """A client whose cluster has no workers yet."""
    monkeypatch.delenv("BGMGEN_WORKER_TIMEOUT", raising=False)
    cluster = LocalCluster(n_workers=0, processes=False, protocol="tcp://", scheduler_port=0, **LOOPBACK)
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def squares():
    return _parallel.run_all(lambda _, item, __: item**2, None, range(3), n_jobs=None, description="")


def test_a_cluster_without_workers_is_an_error_and_stays_usable(empty):
    with pytest.raises(
        TimeoutError, match=r"no workers for 0.3 seconds, with 3 of 3.*wait_for_workers_timeout"
    ):
        ends(squares, backend="dask", client=empty, wait_for_workers_timeout=0.3)
    assert not [name for name in empty.cluster.scheduler.worker_plugins if name.startswith("bgmgen")]
    empty.cluster.scale(1)
    assert ends(squares, backend="dask", client=empty, wait_for_workers_timeout=200) == [0, 1, 4]


def test_losing_every_worker_midway_is_an_error(empty, tmp_path):
    def die_at_the_second(flag, item, runner):
        if flag.exists():
            os._exit(0)
        flag.touch()

    def run():
        return _parallel.run_all(die_at_the_second, tmp_path / "flag", range(3), n_jobs=None, description="")

    command = [sys.executable, "-m", "distributed.cli.dask_worker", empty.scheduler.address]
    command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    with subprocess.Popen(command) as worker:
        try:
            empty.wait_for_workers(1, timeout=200)
            with pytest.raises(TimeoutError, match=r"no workers for 0\.3 seconds"):
                ends(run, backend="dask", client=empty, wait_for_workers_timeout=0.3)
        finally:
            worker.kill()
    assert (tmp_path / "flag").exists()


@pytest.mark.parametrize(("timeout", "variable"), [(0, ""), (200, ""), (0.01, "200"), (0.01, "0")])
def test_an_adaptive_cluster_gets_time_to_start_workers(timeout, variable, empty, monkeypatch):
    monkeypatch.setenv("BGMGEN_WORKER_TIMEOUT", variable)
    empty.cluster.adapt(minimum=0, maximum=1, interval="1s")
    assert ends(squares, backend="dask", client=empty, wait_for_workers_timeout=timeout) == [0, 1, 4]


@pytest.mark.parametrize(
    ("variable", "message"), [("0.3", "no workers for 0.3 seconds"), ("soon", "must be a number of seconds")]
)
def test_the_command_line_gives_up_on_a_cluster_without_workers(variable, message, empty, tmp_path):
    bg.datasets.simulate(n_obs=60, n_vars=10, n_true=2).write_h5ad(tmp_path / "in.h5ad")
    arguments = ["run", str(tmp_path / "in.h5ad"), "--response", "y", "--out", str(tmp_path / "out")]
    arguments += ["--recipe", "none", "--scheduler", empty.scheduler.address]
    outcome = ends(lambda: CliRunner(env={"BGMGEN_WORKER_TIMEOUT": variable}).invoke(main, arguments))
    assert outcome.exit_code == 1
    assert message in outcome.stderr
    assert "BGMGEN_WORKER_TIMEOUT" in outcome.stderr
