"""The units and clocks that the benchmarks share."""

import resource
import time
from collections.abc import Callable

import numpy as np


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median CPU time of a call."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def pass_seconds() -> float:
    """CPU time of one correlation pass: the complex128 product (1664 x 193)(193 x 40)."""
    record, responses = np.ones((1664, 193), complex), np.ones((193, 40), complex)
    return cpu_seconds(lambda: record @ responses, repeats=101)


def peak_megabytes() -> float:
    """The largest resident size of this process so far, on Linux."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
