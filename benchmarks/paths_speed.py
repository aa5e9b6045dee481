"""Time and memory of path estimation, in correlation passes: `python -m benchmarks.paths_speed`.

Each row runs in a process of its own, so that its peak memory, the record and the interpreter included, is its own.
"""

import multiprocessing
import time

import numpy as np

from benchmarks.paths_baseline import textbook_sage
from benchmarks.paths_scenes import HALF_CELLS, pair_up, record, scattered_paths, sounder_of
from benchmarks.timing import pass_seconds, peak_megabytes
from chanproc.paths.estimate import estimate_paths
from chanproc.paths.options import Options

CASES = {
    "RIMAX, white noise": {"records": 7},
    "RIMAX, 40 % dense multipath": {"records": 5, "dense": 0.4},
    "RIMAX, the same frozen": {"records": 5, "dense": 0.4, "frozen": True},
    "SAGE, order 40 given": {"records": 5, "options": Options(method="sage", order=40)},
    "textbook SAGE, 30 iterations": {"options": None},
    "10 x tones (1,930)": {"records": 3, "tones": 1930},
    "10 x snapshots (130)": {"records": 3, "snapshots": 130},
    "10 x links (64 x 20)": {"records": 3, "rx": 64, "tx": 20},
    "40,000 tones x 16 x 2, dense": {"tones": 40_000, "snapshots": 1, "tx": 2, "dense": 0.1},
    "32 x 32 ports, dense": {"rx": 32, "tx": 32, "dense": 0.4},
    "200 paths": {"count": 200, "options": Options(max_paths=250)},
}
_DEFAULT = Options()


def measure(records=1, count=40, dense=0.0, frozen=False, options=_DEFAULT, **shape):
    """The median seconds and passes, the peak memory in MB, and the mean numbers of true and of all paths found."""
    rng, sounder, rows = np.random.default_rng(1), sounder_of(**shape), []
    gates = {name: gate for name, gate in HALF_CELLS.items() if name != "doppler" or len(sounder.times) > 1}
    for _ in range(records):
        truth = scattered_paths(rng, count, span_db=15 if dense else 25, doppler=0 if frozen else 30)
        h = record(rng, truth, sounder, dense=dense, frozen=frozen)[0]
        start = time.process_time()
        found = estimate_paths(h, sounder, options).paths if options else textbook_sage(h, sounder, count)
        seconds = time.process_time() - start
        rows.append((seconds, seconds / pass_seconds(), len(pair_up(truth, found, gates)[0]), len(found)))
    return *np.median(rows, axis=0)[:2], peak_megabytes(), *np.mean(rows, axis=0)[2:]


def main():
    print("16 x 8 ports, 193 tones, 13 snapshots, 40 paths and 20 dB SNR, unless said otherwise")
    print(f"{'':32}{'seconds':>9}{'passes':>9}{'peak MB':>9}{'true':>7}{'found':>7}")
    for name, case in CASES.items():
        with multiprocessing.get_context("fork").Pool(1) as pool:
            row = pool.apply(measure, kwds=case)
        print("{:32}{:9.2f}{:9.0f}{:9.0f}{:7.1f}{:7.1f}".format(name, *row), flush=True)


if __name__ == "__main__":
    main()
