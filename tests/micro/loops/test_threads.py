import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from micro.loops import threads
from micro.loops.threads import together


@pytest.fixture(autouse=True)
def one_helper(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    with ThreadPoolExecutor(1) as pool:
        monkeypatch.setattr(threads, "_pool", lambda: pool)
        yield


def test_both_threads_may_have_jobs_of_their_own():
    both = threading.Barrier(2, timeout=30)

    def job(name):
        both.wait()
        return together(*(lambda k=k: (name, k) for k in range(3)))

    found = together(lambda: job("a"), lambda: job("b"))
    assert found == [[(name, k) for k in range(3)] for name in "ab"]


def test_a_failure_leaves_no_job_running():
    begun, done = threading.Event(), []

    def fail():
        begun.wait(30)
        raise ZeroDivisionError

    def slow():
        begun.set()
        threading.Event().wait(0.05)
        done.append("slow")

    with pytest.raises(ZeroDivisionError):
        together(fail, slow)
    assert done == ["slow"]


def test_jobs_run_in_a_thread_that_outlives_the_script():
    code = """
import threading
from micro.loops.threads import together

def late():
    threading.main_thread().join()
    print(together(lambda: 1, lambda: 2, lambda: 3))

threading.Thread(target=late).start()
"""
    env = os.environ | {"NUMBA_NUM_THREADS": "2"}
    ran = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert (ran.stdout, ran.stderr) == ("[1, 2, 3]\n", "")
