"""Fits and scores on a local Dask cluster."""

import os
import signal
import sys
import threading
import time
from contextlib import contextmanager

import distributed
import pytest
from example_models import placed_model, small_model, tiny
from joblib import parallel_config
from marked_models import marked_log
from numpy.testing import assert_array_equal

from sklearn_dnsp import DNSPEstimator, SpatialDNSPEstimator, SpatialDNSPModel

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

X = small_model(1).sample(120, 100.0, 0)  # enough to be split among tasks
PARAMS = {"n_init": 2, "max_iter": 5, "cycles": [10], "triggering": True}


@contextmanager
def start_cluster(n_workers, n_threads):
    cluster = distributed.LocalCluster(
        n_workers=n_workers,
        threads_per_worker=n_threads,
        host="127.0.0.1",
        dashboard_address=None,
        # Even with no dashboard, the scheduler serves HTTP on a port of its own.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture(scope="module")
def local():
    return tiny(**PARAMS).fit(X)


@pytest.fixture(scope="class")
def client():
    with start_cluster(n_workers=2, n_threads=1) as client:
        yield client


@pytest.fixture(autouse=True)
def timeout():
    """Fail a test that hangs."""
    if not hasattr(signal, "SIGALRM"):
        pytest.skip("needs POSIX signals")
    before = signal.signal(signal.SIGALRM, lambda *_: pytest.fail("the cluster hangs"))
    signal.alarm(180)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, before)


def count_tasks(client):
    """Count the tasks that each worker has finished, by its address."""
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.mark.costly(keep=0)
class TestSameVersion:
    def test_model_and_scores_are_the_local_ones(self, client, local):
        with parallel_config(backend="dask"):
            remote = tiny(n_jobs=2, **PARAMS).fit(X)
            after_fit = count_tasks(client)
            scores = remote.score_samples(X[:10])
        assert remote.model_.to_dict() == local.model_.to_dict()
        assert_array_equal(scores, local.score_samples(X[:10]))
        assert min(after_fit.values()) > 0
        assert sum(count_tasks(client).values()) > sum(after_fit.values())

    def test_level_and_recency_are_the_local_ones(self, client):
        params = {"max_iter": 3, "drift": True, "recency": True}
        with parallel_config(backend="dask"):
            remote = tiny(n_jobs=2, **params).fit(X)
        assert remote.model_.level is not None
        assert remote.model_.to_dict() == tiny(**params).fit(X).model_.to_dict()

    def test_one_long_log_is_split_among_workers(self, client):
        log, before = small_model(1).sample(1, 15_000.0, 0), count_tasks(client)
        with parallel_config(backend="dask"):
            remote = tiny(n_jobs=2).fit(log)
        assert remote.model_ == tiny().fit(log).model_
        assert all(n > before[worker] + 4 for worker, n in count_tasks(client).items())

    @pytest.mark.filterwarnings("ignore:The events show no hidden causes")
    def test_locations_patterns_and_marks_give_the_local_results(self, client):
        located = placed_model(1).sample(120, 100.0, 0)
        thomas = SpatialDNSPModel([25], [[[6]]], [[0.03]])
        patterns = thomas.sample(2, ([0, 0], [9, 9]), 0)
        spatial = SpatialDNSPEstimator(max_iter=3, n_score_steps=20, random_state=0)
        for estimator, samples in (
            (tiny(triggering=True), located),
            (spatial, patterns),
            (tiny(triggering=True), [marked_log(0, 5000)]),
        ):
            local = estimator.fit(samples).model_, estimator.score(samples[:2])
            with parallel_config(backend="dask"):
                estimator.set_params(n_jobs=2).fit(samples)
                assert (estimator.model_, estimator.score(samples[:2])) == local

    def test_fit_survives_the_death_of_a_worker(self, client, local):
        before, pids = count_tasks(client), client.run(os.getpid)
        address, finished, killed = min(pids), threading.Event(), threading.Event()

        def kill_after_three_tasks():
            while not finished.is_set():
                if count_tasks(client)[address] >= before[address] + 3:
                    os.kill(pids[address], signal.SIGKILL)
                    killed.set()
                    return
                time.sleep(0.002)

        thread = threading.Thread(target=kill_after_three_tasks)
        thread.start()
        try:
            with parallel_config(backend="dask"):
                remote = tiny(n_jobs=2, **PARAMS).fit(X)
            assert killed.is_set()
        finally:
            finished.set()
            thread.join()
        assert remote.model_.to_dict() == local.model_.to_dict()


def test_a_worker_needs_the_version_of_the_client():
    def set_later_version():
        import sklearn_dnsp._version

        sklearn_dnsp._version.__version__ = "9.0.0"

    def set_earlier_version():
        """Releases up to 0.3.0 lack this module, as does a worker with no package."""
        sys.modules["sklearn_dnsp._version"] = None

    estimator = DNSPEstimator.from_model(small_model(1), n_jobs=2)
    local_scores = estimator.score_samples(X[:4])
    with start_cluster(1, n_threads=2) as client, parallel_config(backend="dask"):
        assert_array_equal(estimator.score_samples(X[:4]), local_scores)
        for expected, change in (
            ("9.0.0", set_later_version),
            ("earlier", set_earlier_version),
        ):
            client.run(change)
            with pytest.raises(RuntimeError, match=f"worker.*{expected}"):
                estimator.score(X[:4])
