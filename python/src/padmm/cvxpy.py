"""padmm as a solver for CVXPY, `problem.solve(solver=padmm.cvxpy.PADMM())`, and a CVXPY problem as a block."""

from __future__ import annotations

import contextlib
import secrets
import weakref
from collections import deque
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from cvxpy import SolverError, constraints
from cvxpy import settings as keys
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from padmm import cones
from padmm._errors import Error
from padmm._program import Program
from padmm._result import Result
from padmm._solve import _run
from padmm._subproblem import prox
from padmm._wire import Message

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


_released: deque[str] = deque(maxlen=1000)


class _Workspace:
    """Names what the solver's process keeps of one problem. Where that is not at hand, `last` is the start."""

    def __init__(self) -> None:
        self.last: Result | None = None
        self._name = secrets.token_hex(8)
        weakref.finalize(self, _released.append, self._name)

    def __reduce__(self) -> tuple[type[_Workspace], tuple[()]]:
        """A copy of the problem goes its own way."""
        return _Workspace, ()

    def message(self) -> Message:
        released = []
        with contextlib.suppress(IndexError):
            while True:
                released.append(_released.pop())
        return {"name": self._name, "released": released}


class PADMM(ConicSolver):
    """Solves any continuous problem of CVXPY's.

    It takes the settings of `padmm.solve`, here or in `problem.solve`, and `tol` is 1e-6 by default.
    `problem.solver_stats.extra_stats` is the `padmm.Result`.
    """

    BOUNDED_VARIABLES = True
    EXP_CONE_ORDER = (0, 1, 2)
    SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        constraints.SOC,
        constraints.ExpCone,
        constraints.PowCone3D,
    ]
    # CVXPY packs triangles since version 1.9.
    if hasattr(constraints, "SvecPSD"):
        from cvxpy.utilities.psd_utils import TriangleKind

        SUPPORTED_CONSTRAINTS.append(constraints.SvecPSD)
        PSD_TRIANGLE_KIND, PSD_SQRT2_SCALING = TriangleKind.UPPER, True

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
        solver_cache: dict[str, _Workspace] | None = None,
    ) -> Result:
        cache = {} if solver_cache is None else solver_cache
        if not warm_start or self.name() not in cache:
            cache[self.name()] = _Workspace()
        workspace = cache[self.name()]
        settings: dict[str, Any] = {"tol": _DEFAULT_TOL, "progress": verbose or None, **self._settings, **solver_opts}
        settings.pop("use_quad_obj", None)  # CVXPY's own
        request = {"task": {"program": _program(data)._message()}, "workspace": workspace.message()}
        try:
            result = _run(request, None, warm_start=workspace.last, **settings)
        except Error as error:
            raise SolverError(f"PADMM: {error}") from error
        if result.status not in _STATUSES or not result.blocks:
            raise SolverError(f"PADMM ended with the status {result.status}. {result.message}".strip())
        if result.status != "solved":  # the process has kept no solution
            cache[self.name()] = _Workspace()
        cache[self.name()].last = result if _STATUSES[result.status] in keys.SOLUTION_PRESENT else workspace.last
        return result

    def invert(self, result: Result, inverse_data: Any) -> Solution:
        status = _STATUSES[result.status]
        stats = {keys.SOLVE_TIME: result.seconds, keys.NUM_ITERS: result.iterations, keys.EXTRA_STATS: result}
        multipliers = result.duals if status in keys.SOLUTION_PRESENT else result.certificate
        duals = {}
        if "rows" in multipliers:
            rows = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(0 - multipliers["rows"], extract_dual_value, rows)
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals)
        value = result.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result["x"].copy()}, duals, stats)


def _program(data: dict[str, Any]) -> Program:
    """CVXPY asks for b - Ax in a product of cones, whose order is fixed. Its duals are minus ours."""
    program = Program(p=data.get(keys.P), q=data[keys.C])
    program.lower, program.upper = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
    b, dims = data[keys.B], data[ConicSolver.DIMS]
    if not b.size:
        return program
    program.a, program.row_lower = -data[keys.A], -b
    program.row_upper = np.where(np.arange(b.size) < dims.zero, -b, np.inf)
    triangles = [order * (order + 1) // 2 for order in dims.psd]
    ends = accumulate([dims.zero + dims.nonneg, sum(dims.soc), sum(triangles), 3 * dims.exp, 3 * len(dims.p3d)])
    second_order, semidefinite, exponential, power = (range(*run) for run in pairwise(ends))
    if second_order.start < b.size:
        program.cones = [
            cones.second_order(second_order, dims.soc),
            cones.semidefinite(semidefinite, triangles),
            cones.exponential(exponential),
            cones.power(power, dims.p3d),
        ]
    return program
