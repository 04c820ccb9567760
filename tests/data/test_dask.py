"""Fits to Dask DataFrames, on local schedulers and on a cluster that loses a worker."""

import os
import pickle
import signal
import threading
import time

import numpy as np
import pandas as pd
import pytest
from support.chunks import QUICK, assert_same_problem, messy
from support.problems import problem_from_data

import dsss

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.filterwarnings("ignore::dsss.DSSSWarning")

FORMULA = "y ~ g*a + big + poly(skew, 3) + bent(b) + offset(a)"
OPTIONS = {"weights": "w", "always": "flag", "namespace": {"bent": lambda x: np.abs(x) ** 1.5}}


@pytest.mark.parametrize("text", ["string[pyarrow]", "category"])
def test_partitions_give_the_problem_of_the_whole(text):
    data = messy()
    frame = dd.from_pandas(data, npartitions=12).astype({"g": text})
    assert text != "category" or not frame.g.cat.known
    frame = frame.map_partitions(lambda part: part[part.index // 50 != 8])  # one is left empty
    problems = []
    for scheduler in ("synchronous", "threads"):
        with dask.config.set(scheduler=scheduler):
            problems.append(problem_from_data(FORMULA, frame, **OPTIONS))
    whole = problem_from_data(FORMULA, frame.compute(), **OPTIONS)
    assert_same_problem(problems[0], whole)
    assert np.array_equal(problems[0].likelihood.matrix, problems[1].likelihood.matrix)


def test_the_active_scheduler_makes_one_pass_and_returns_no_rows():
    sizes = []

    def scheduler(graph, keys, **options):
        result = dask.get(graph, keys, **options)
        sizes.append(len(pickle.dumps(result)))
        return result

    with dask.config.set(scheduler=scheduler):
        for rows in (1_000, 50_000):
            frame = dd.from_pandas(messy(rows), npartitions=5)
            assert dsss.fit("y ~ a*b + big", frame, **QUICK).nobs == rows - 102
    assert len(sizes) == 2
    assert sizes[1] < sizes[0] + 100 < 5_000


def test_errors_name_the_partition_and_the_row():
    data = messy()
    data.loc[432, "b"] = np.inf
    frame = dd.from_pandas(data, npartitions=6).reset_index(drop=True)
    with pytest.raises(dsss.DSSSError, match="In partition 4: Column 'b' is infinite in row 32"):
        dsss.fit("y ~ b", frame)
    with pytest.raises(dsss.DSSSError, match=r"a\.rank\(\) cannot be computed"):
        dsss.fit("y ~ a.rank()", frame)
    with pytest.raises(dsss.DSSSError, match="Did you mean 'skew'"):
        dsss.fit("y ~ skw", frame)
    with pytest.raises(dsss.DSSSError, match="weights must be the name of a column"):
        dsss.fit("y ~ a", frame, weights=frame.w)
    with pytest.raises(dsss.DSSSError, match="2 columns named 'a'"):
        dsss.fit("y ~ a", dd.from_pandas(data.rename(columns={"b": "a"}), npartitions=2))
    with pytest.raises(dsss.DSSSError, match=r"pass data\.compute\(\)"):
        dsss.fit("y ~ a", frame, **QUICK).predict(frame)


def test_columns_may_be_numbered():
    data = pd.DataFrame(np.random.default_rng(0).standard_normal((50, 3)))
    ours = problem_from_data("`2` ~ .", dd.from_pandas(data, npartitions=3))
    assert_same_problem(ours, problem_from_data("`2` ~ .", data))


@pytest.mark.skipif(os.name != "posix", reason="Needs POSIX signals.")
@pytest.mark.long
def test_a_cluster_that_loses_a_worker_gives_the_same_moments(tmp_path):
    distributed = pytest.importorskip("distributed")
    data, log, release = messy(), tmp_path / "log", tmp_path / "release"
    log.touch()

    def held(x):
        """Keep a worker inside the last partition until it has been killed."""
        if (x == 2).any() and not release.exists():
            log.write_text(f"{os.getpid()}\n")
            deadline = time.monotonic() + 60
            while not release.exists() and time.monotonic() < deadline:
                time.sleep(0.02)
        return x

    def kill_the_held_worker():
        deadline = time.monotonic() + 60
        while not log.read_text().endswith("\n") and time.monotonic() < deadline:
            time.sleep(0.02)
        if (pid := int(log.read_text() or 0)) in workers:
            os.kill(pid, signal.SIGKILL)
            killed.append(pid)
        release.touch()

    formula, killed = FORMULA + " + held(k)", []
    options = {**OPTIONS, "namespace": {**OPTIONS["namespace"], "held": held}}
    frame = dd.from_pandas(data, npartitions=12)
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        workers = set(client.run(os.getpid).values())
        killer = threading.Thread(target=kill_the_held_worker)
        killer.start()
        ours = problem_from_data(formula, frame, **options)
        killer.join()
        assert len(workers) == 2
        assert len(killed) == 1
        assert killed[0] not in client.run(os.getpid).values()
    assert_same_problem(ours, problem_from_data(formula, data, **options))
    with dask.config.set(scheduler="synchronous"):
        undisturbed = problem_from_data(formula, frame, **options)
    assert np.array_equal(ours.likelihood.matrix, undisturbed.likelihood.matrix)
