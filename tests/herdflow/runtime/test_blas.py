import subprocess
import sys

# A process of its own, since threadpoolctl remembers which thread has set a limit.
OVERLAP = """
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from herdflow.runtime.blas import reproducibly

def limits():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

with ThreadPoolExecutor(1) as setter:
    setter.submit(threadpool_limits, 3, "blas").result()
a, b, first, second = ThreadPoolExecutor(1), ThreadPoolExecutor(1), reproducibly(), reproducibly()
print(limits())
a.submit(first.__enter__).result()
b.submit(second.__enter__).result()
a.submit(first.__exit__, None, None, None).result()
print(b.submit(limits).result())
b.submit(second.__exit__, None, None, None).result()
print(limits())
"""


def test_overlapping_runs_keep_the_limit_until_the_last_ends():
    done = subprocess.run([sys.executable, "-c", OVERLAP], capture_output=True, text=True)
    assert done.stdout.split() == ["{3}", "{1}", "{3}"], done.stderr
