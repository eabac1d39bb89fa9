"""padmm as a solver for CVXPY, `problem.solve(solver=padmm.cvxpy.PADMM())`, and a CVXPY problem as a block."""

from __future__ import annotations

from typing import Any

import numpy as np
from cvxpy import SolverError
from cvxpy import settings as keys
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from padmm._errors import Error
from padmm._program import Program
from padmm._result import Result
from padmm._solve import solve
from padmm._subproblem import prox

__all__ = ["PADMM", "prox"]

_DEFAULT_TOL = 1e-6

_STATUSES = {
    "solved": keys.OPTIMAL,
    "inaccurate": keys.OPTIMAL_INACCURATE,
    "infeasible": keys.INFEASIBLE,
    "unbounded": keys.UNBOUNDED,
    "iteration_limit": keys.USER_LIMIT,
    "time_limit": keys.USER_LIMIT,
    "cancelled": keys.USER_LIMIT,
}

_CITATION = """@inproceedings{padmm_ebb,
  author = {Shen, Li and Sun, Peng and Wang, Yitong and Liu, Wei and Zhang, Tong},
  title = {An Algorithmic Framework of Variable Metric Over-Relaxed Hybrid Proximal Extra-Gradient Method},
  booktitle = {International Conference on Machine Learning},
  year = {2018}
}"""


class PADMM(ConicSolver):
    """Solves what CVXPY reduces to a linear or quadratic program.

    It takes the settings of `padmm.solve`, here or in `problem.solve`, and `tol` is 1e-6 by default.
    `problem.solver_stats.extra_stats` is the `padmm.Result`.
    """

    BOUNDED_VARIABLES = True

    def __init__(self, **settings: Any) -> None:
        super().__init__()
        self._settings = settings

    # CVXPY keeps a problem's compiled form, and its warm start, while the solver stays equal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, PADMM) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(frozenset(self._settings))

    def name(self) -> str:
        return "PADMM"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: dict[str, Any]) -> str:
        return _CITATION

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Result] | None = None,
    ) -> Result:
        cache = {} if solver_cache is None else solver_cache
        settings: dict[str, Any] = {"tol": _DEFAULT_TOL, "progress": verbose or None, **self._settings, **solver_opts}
        settings.pop("use_quad_obj", None)  # CVXPY's own
        try:
            result = solve(_program(data), warm_start=cache.get(self.name()) if warm_start else None, **settings)
        except Error as error:
            raise SolverError(f"PADMM: {error}") from error
        if result.status not in _STATUSES or not result.blocks:
            raise SolverError(f"PADMM ended with the status {result.status}. {result.message}".strip())
        if _STATUSES[result.status] in keys.SOLUTION_PRESENT:
            cache[self.name()] = result
        return result

    def invert(self, result: Result, inverse_data: Any) -> Solution:
        status = _STATUSES[result.status]
        stats = {keys.SOLVE_TIME: result.seconds, keys.NUM_ITERS: result.iterations, keys.EXTRA_STATS: result}
        multipliers = result.duals if status in keys.SOLUTION_PRESENT else result.certificate
        duals = {}
        if "rows" in multipliers:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(multipliers["rows"].copy(), extract_dual_value, constraints)
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals)
        value = result.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result["x"].copy()}, duals, stats)


def _program(data: dict[str, Any]) -> Program:
    """CVXPY asks for b - Ax in a product of cones: first the zero cone's rows, and then the nonnegative cone's."""
    program = Program(p=data.get(keys.P), q=data[keys.C])
    program.lower, program.upper = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
    b = data[keys.B]
    if b.size:
        program.a, program.row_upper = data[keys.A], b
        program.row_lower = np.where(np.arange(b.size) < data[ConicSolver.DIMS].zero, b, -np.inf)
    return program
