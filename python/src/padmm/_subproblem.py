from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np

from padmm._arrays import Dense
from padmm._custom import Prox
from padmm._errors import Error, InputError


def prox(problem: cp.Problem, variable: cp.Expression, **options: Any) -> Prox:
    """Makes a prox, for `padmm.functions.custom`, of a convex CVXPY problem.

    Its function g(x) is the problem's least cost when `variable` equals x. The cost of a maximum is its negative.

    Args:
        problem: its other variables and its constraints stay unknown to the solver. Each call overwrites the values of
            its variables.
        variable: one of its variables, or an affine expression of them.
        options: for CVXPY's `solve`. The solver is Clarabel by default.
    """
    if not isinstance(problem, cp.Problem) or not problem.is_dcp() or problem.is_mixed_integer():
        raise InputError("expected a cvxpy.Problem that is convex by the DCP rules and has no integer variables")
    if not isinstance(variable, cp.Expression) or not variable.is_affine() or variable.is_complex():
        raise InputError("the block must be a real CVXPY variable or an affine expression")
    if not {v.id for v in variable.variables()} & {v.id for v in problem.variables()}:
        raise InputError(f"{variable} has no variable of the problem")
    cost = -problem.objective.expr if isinstance(problem.objective, cp.Maximize) else problem.objective.expr
    # With parameters in these places, CVXPY compiles the problem only once.
    root, target = cp.Parameter(nonneg=True), cp.Parameter(variable.shape)
    step = cp.Problem(cp.Minimize(cost + cp.sum_squares(root * variable - target)), problem.constraints)
    options = {"solver": cp.CLARABEL} | options

    def subproblem(v: Dense, t: float) -> tuple[Dense, float]:
        if np.shape(v) != variable.shape:
            raise InputError(f"the block has the shape {np.shape(v)}, and the CVXPY variable {variable.shape}")
        root.value = 1 / math.sqrt(2 * t)
        target.value = root.value * v
        step.solve(**options)
        if step.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            raise Error(f"CVXPY ended with the status {step.status} at t = {t:.3g}")
        return np.array(variable.value, float), float(np.asarray(cost.value).item())

    return subproblem
