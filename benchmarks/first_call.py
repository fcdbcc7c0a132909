"""Times the first call in a new process: with an empty cache, which compiles the kernel, and then again.

python benchmarks/first_call.py
"""

import os
import tempfile
import time

from measure import in_new_process, machine, warm_up


def timed():
    start = time.perf_counter()
    warm_up()
    return time.perf_counter() - start


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        cold, cached = in_new_process(timed), in_new_process(timed)
    print(f"first call {cold:.1f} s, from the cache {cached:.1f} s, compiling {cold - cached:.1f} s")
