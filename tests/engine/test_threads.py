"""Threads, forks and interrupts."""

import os
import signal
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import assert_same

import exponentiality as ex
from exponentiality._core.long_samples import LongSamples
from exponentiality._core.threads import run_tasks
from exponentiality._engine.declaration import law_slot
from exponentiality._input.cores import usable_cores

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGINT")


def test_calls_from_several_threads_give_the_serial_results(rng):
    calls = [
        (test, rng.weibull(1.2, (n, 300)))
        for n in (8, 8, 8, 31, 31)
        for test in ex.TESTS.values()
    ]
    calls += [(lambda x: ex.klc_test(x, window=1), calls[0][1])] * 3
    law_slot.cache_clear()
    with ThreadPoolExecutor(6) as pool:
        threaded = list(pool.map(lambda call: call[0](call[1]), calls))
    law_slot.cache_clear()
    for (test, x), result in zip(calls, threaded, strict=True):
        assert_same(result, test(x))


def test_threads_that_evict_one_anothers_laws_get_the_serial_results(rng, own_laws):
    slots = own_laws(7)
    batches = [rng.weibull(1.2, (n, 70)) for n in range(20, 120) for _ in range(4)]
    with ThreadPoolExecutor(8) as pool:
        threaded = list(pool.map(ex.omnibus_test, batches))
    assert threaded == list(map(ex.omnibus_test, batches))
    assert slots.cache_info().currsize == 7


@pytest.mark.parametrize("workers", [2, 3, 4])
def test_threads_sort_a_long_sample_in_any_order(workers, rng):
    x = rng.exponential(size=300_001)
    for given in x, np.sort(x), np.sort(x)[::-1], x.round(), np.ones(x.size):
        found = given.copy()
        LongSamples(None, workers).sort(found)
        assert np.array_equal(found, np.sort(given))


def test_each_task_runs_once():
    done = []
    run_tasks(lambda index, cancelled: done.append(index), 50_000, workers=8, cost=1)
    assert sorted(done) == list(range(50_000))


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="has the GIL")
def test_importing_leaves_the_gil_off():
    assert not sys._is_gil_enabled()


def test_the_first_error_is_raised_and_no_thread_is_left():
    def task(index, cancelled):
        if index >= 3:
            raise KeyError(index)

    before = threading.active_count()
    with pytest.raises(KeyError, match="3"):
        run_tasks(task, 50, workers=4, cost=1)
    assert threading.active_count() == before


V1, V2 = "5:memory:/x\n4:cpu,cpuacct:/pod/box\n", "0::/pod/box\n"


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        (V2, {"cpu.max": "250000 100000\n"}, 3),
        (V2, {"cpu.max": "max 100000\n"}, 64),
        (V2, {"pod/cpu.max": "10000 100000", "pod/box/cpu.max": "800000 100000"}, 1),
        (V1, {"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 4),
        (V1, {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        ("nonsense", {"cpu.max": "5 0"}, 64),
    ],
)
def test_all_cores_means_those_of_the_quota(
    membership, files, expected, tmp_path, monkeypatch
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert usable_cores(tmp_path) == 64
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == expected


@posix_only
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_threaded_call_works_after_fork(rng):
    x = rng.exponential(size=(20, 100_000))
    expected = ex.ndse_test(x, workers=2).pvalue
    if (child := os.fork()) == 0:
        signal.alarm(60)
        try:
            os._exit(int(not np.array_equal(ex.ndse_test(x, workers=2).pvalue, expected)))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0


INTERRUPTED = """
import os, signal, threading
import numpy as np
from scipy.stats import MonteCarloMethod
import exponentiality as ex

signal.signal(signal.SIGINT, signal.default_int_handler)
x = np.random.default_rng(0).exponential(size=100_000)
for call in [
    lambda: ex.hollander_proschan_test(x),
    lambda: ex.henze_meintanis_test(np.array([x] * 8), axis=1, workers=2),
    lambda: ex.nbu2_test(x, censoring="double-sum", method=MonteCarloMethod(50)),
    lambda: ex.ckl_test(x, method=MonteCarloMethod(10**6)),
    lambda: ex.klc_test(np.array([x] * 12), axis=1, window=3, workers=2),
    lambda: ex.weibull_lr_test(np.broadcast_to(x[:1000], (10**7, 1000)), axis=1),
    lambda: ex.fit(ex.LifeData(np.tile(x, 50), count=1000)),
    lambda: ex.plot.ttt(ex.LifeData(np.floor(50 * x), count=190)),
]:
    threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        call()
    except KeyboardInterrupt:
        print("stopped")
    for thread in set(threading.enumerate()) - {threading.main_thread()}:
        thread.join()
"""


@posix_only
def test_ctrl_c_stops_long_calls(tmp_path):
    # Together these calls would run for many minutes.
    finished = subprocess.run(
        [sys.executable, "-c", INTERRUPTED],
        cwd=tmp_path,
        capture_output=True,
        timeout=60,
    )
    assert finished.stdout.split() == [b"stopped"] * 8, finished.stderr
