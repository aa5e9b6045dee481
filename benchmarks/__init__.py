"""Speed, memory and accuracy measurements. Each module runs as `python -m benchmarks.<name>`, on one BLAS thread."""

import os

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
