from __future__ import annotations

import numbers
import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from padmm._errors import InputError
from padmm._result import Result
from padmm._solve import FilePath, fit


@dataclass(repr=False, eq=False)
class Estimator(BaseEstimator):
    _: KW_ONLY
    tol: float = 1e-4
    max_iter: int | None = None
    workers: Sequence[str] | None = None
    coordinator: str | None = None
    tls_dir: FilePath | None = None

    def _solve(self, model: str, X: Any, y: Any = None, **parameters: Any) -> Result:
        place = {"workers": self.workers, "coordinator": self.coordinator, "tls_dir": self.tls_dir}
        result = fit(model, X, y, tol=self.tol, max_iter=self.max_iter, **place, **parameters)
        if result.status != "solved":
            advice = result.message or "raise max_iter or tol"
            warnings.warn(f"padmm ended with the status {result.status}: {advice}", ConvergenceWarning, stacklevel=3)
        self.n_iter_ = result.iterations
        return result

    def _within(self, name: str, least: float, most: float = np.inf) -> float:
        """Checks a parameter that the solver sees only in other terms."""
        value = getattr(self, name)
        if not (isinstance(value, numbers.Real) and least <= float(value) <= most):
            raise InputError(f"{name} is {value!r}; it must be a number from {least} to {most}")
        return float(value)
