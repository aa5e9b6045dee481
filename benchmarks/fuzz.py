"""Feeds damaged files of every format to the readers: each has to give data or chanproc's own error, quickly.

    python -m benchmarks.fuzz [SECONDS [SEED]]

Files that fail are kept in the folder that is printed. If a library crashes, the file that it had is there too.
"""

import faulthandler
import resource
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import numpy as np

from tests.formats.damage import damaged, read_or_refuse, seeds

MEMORY_BYTES = 2**31
SLOW_SECONDS = 2
HUNG_SECONDS = 60


def main(seconds: int = 60, seed: int = 0) -> int:
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    faulthandler.enable()
    rng, sound, folder = np.random.default_rng(seed), seeds(), Path(tempfile.mkdtemp(prefix="chanproc-fuzz-"))
    print(f"Working in {folder}", flush=True)
    counts: Counter[tuple[str, str]] = Counter()
    while time.process_time() < seconds:
        for name, (kind, data) in sound.items():
            path = folder / name
            path.write_bytes(damaged(data, rng))
            outcome = _try(path, kind if kind == "sheet" or rng.random() < 0.6 else None)
            counts[kind, outcome] += 1
            if outcome == "failed":
                path.rename(folder / f"{counts.total()}-{name}")
            path.unlink(missing_ok=True)
    print(f"{'format':<12}{'read':>9}{'refused':>9}{'failed':>9}")
    for kind in sorted({kind for kind, _ in counts}):
        print(f"{kind:<12}" + "".join(f"{counts[kind, outcome]:>9}" for outcome in ("read", "refused", "failed")))
    print(f"{counts.total():,} files")
    return int(any(outcome == "failed" for _, outcome in counts))


def _try(path: Path, kind: str | None) -> str:
    start = time.process_time()
    faulthandler.dump_traceback_later(HUNG_SECONDS, exit=True)
    try:
        was_read = read_or_refuse(path, kind)
    except Exception as error:
        place = [frame for frame in traceback.extract_tb(error.__traceback__) if "chanproc" in frame.filename][-1]
        print(f"{path.name}: {error!r:.100} at {Path(place.filename).name}:{place.lineno}", flush=True)
        return "failed"
    finally:
        faulthandler.cancel_dump_traceback_later()
    if (spent := time.process_time() - start) > SLOW_SECONDS:
        print(f"{path.name}: took {spent:.1f} s", flush=True)
        return "failed"
    return "read" if was_read else "refused"


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
