"""A distributed solver for convex problems made of blocks.

`fit` fits a ready-made model to data, and `solve` solves a problem of your own.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from padmm import cones, functions
from padmm._custom import Prox
from padmm._errors import Error, InputError, Interrupted
from padmm._expression import Block
from padmm._problem import Problem
from padmm._program import Program
from padmm._progress import Progress
from padmm._result import Result
from padmm._solve import check_prox, fit, predict, solve

__all__ = [
    "Block",
    "Error",
    "InputError",
    "Interrupted",
    "Problem",
    "Program",
    "Progress",
    "Prox",
    "Result",
    "check_prox",
    "cones",
    "fit",
    "functions",
    "predict",
    "solve",
]

# Stubs that a user generates from the protos are the package padmm.v1, in a folder of the user's.
__path__ = pkgutil.extend_path(__path__, __name__)

# Tracebacks and pickles name a class by its module, and the private modules may move.
for _class in Error, InputError, Interrupted, Result:
    _class.__module__ = __name__

# These need other packages, so they are imported on first use.
if TYPE_CHECKING:
    from padmm import cvxpy as cvxpy
    from padmm import dask as dask
    from padmm import sklearn as sklearn

    __version__: str
else:

    def __getattr__(name):
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        if name in ("cvxpy", "dask", "sklearn"):
            return importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
