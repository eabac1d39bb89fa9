"""Times padmm beside other solvers on linear, quadratic and conic programs: `python -m bench.programs --help`."""

import os

# The libraries read these when they are loaded.
for _variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS", "GOMAXPROCS":
    os.environ[_variable] = "1"
