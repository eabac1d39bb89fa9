"""Each solver restates a model in its own form, which is not timed, and returns the call that is."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .model import Answer, Cones, Indices, Model, Status, Vector, triangle_index, triangle_size

Solver: TypeAlias = Callable[[Model, float], Callable[[], Answer]]

_NO_LIMIT = 2**31 - 1


class _Standard:
    """b - Ax in the zero cone, the nonnegative cone and the model's cones."""

    def __init__(self, model: Model) -> None:
        matrix, lower, upper = model.limited()
        equal = lower == upper
        above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
        rows = sparse.identity(lower.size, format="csr")
        self._choice = sparse.vstack([rows[equal], rows[above], -rows[below]], format="csr")
        self.zero, self.nonnegative = int(equal.sum()), int(above.sum() + below.sum())
        self.a = sparse.vstack([self._choice @ matrix, model.g], format="csc")
        self.a.sort_indices()
        self.b = np.r_[upper[equal], upper[above], -lower[below], model.h]
        self.p = sparse.triu(model.p, format="csc")

    def answer(self, status: Status, x: Vector, dual: Vector, slack: Vector) -> Answer:
        linear = self.zero + self.nonnegative
        return Answer(status, x, self._choice.T @ dual[:linear], dual[linear:], slack[linear:])


def _by_rows(cones: Cones, size: int) -> Indices:
    """Returns the order of the cones' rows in which each lower triangle is stored by rows."""
    places = np.arange(size)
    for order, rows in cones.triangles():
        places[rows] = places[rows][triangle_index(order, *np.tril_indices(order))]
    return places


def _scs(linear_solver: str, model: Model, tol: float) -> Callable[[], Answer]:
    import scs

    form, cones = _Standard(model), model.cones
    data = {"A": form.a, "b": form.b, "c": model.q} | ({"P": form.p} if form.p.nnz else {})
    cone = {"z": form.zero, "l": form.nonnegative}
    others = {"q": cones.second_order, "s": cones.semidefinite, "ep": cones.exponential}
    statuses: dict[int, Status] = {scs.SOLVED: "solved", scs.INFEASIBLE: "infeasible", scs.UNBOUNDED: "unbounded"}

    settings = {"eps_abs": tol, "eps_rel": tol, "max_iters": _NO_LIMIT, "linear_solver": linear_solver}

    def run() -> Answer:
        found = scs.SCS(data, cone | others, verbose=False, **settings).solve()
        return form.answer(statuses.get(found["info"]["status_val"], "unfinished"), found["x"], found["y"], found["s"])

    return run


def _clarabel(model: Model, tol: float) -> Callable[[], Answer]:
    import clarabel

    form = _Standard(model)
    cones = [clarabel.ZeroConeT(form.zero), clarabel.NonnegativeConeT(form.nonnegative)]
    cones += [clarabel.SecondOrderConeT(size) for size in model.cones.second_order]
    cones += [clarabel.PSDTriangleConeT(order) for order in model.cones.semidefinite]
    cones += [clarabel.ExponentialConeT()] * model.cones.exponential
    linear = form.zero + form.nonnegative
    places = np.r_[np.arange(linear), linear + _by_rows(model.cones, model.h.size)]
    a, b, back = form.a[places].sorted_indices(), form.b[places], np.argsort(places)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, 1000
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tol
    statuses: dict[str, Status] = {"Solved": "solved", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}

    def run() -> Answer:
        found = clarabel.DefaultSolver(form.p, model.q, a, b, cones, settings).solve()
        status = statuses.get(str(found.status), "unfinished")
        return form.answer(status, np.array(found.x), np.array(found.z)[back], np.array(found.s)[back])

    return run


def _osqp(model: Model, tol: float) -> Callable[[], Answer]:
    import osqp

    matrix, lower, upper = model.limited()
    kept = np.isfinite(lower) | np.isfinite(upper)
    data = sparse.triu(model.p, format="csc"), model.q, matrix[kept].tocsc(), lower[kept], upper[kept]
    # At its default of 1e-4 for certificates, OSQP calls feasible problems infeasible.
    tolerances = {"eps_abs": tol, "eps_rel": tol, "eps_prim_inf": tol / 1000, "eps_dual_inf": tol / 1000}
    statuses: dict[str, Status] = {
        "solved": "solved",
        "primal infeasible": "infeasible",
        "dual infeasible": "unbounded",
    }

    def run() -> Answer:
        solver = osqp.OSQP()
        solver.setup(*data, max_iter=_NO_LIMIT, verbose=False, **tolerances)
        found, y = solver.solve(raise_error=False), np.zeros(kept.size)
        y[kept] = found.y
        return Answer(statuses.get(found.info.status, "unfinished"), np.array(found.x, float), y)

    return run


def _piqp(model: Model, tol: float) -> Callable[[], Answer]:
    import piqp

    equal = model.row_lower == model.row_upper
    equalities = model.a[equal], model.row_upper[equal]
    inequalities = model.a[~equal], model.row_lower[~equal], model.row_upper[~equal]
    statuses: dict[int, Status] = {
        piqp.PIQP_SOLVED: "solved",
        piqp.PIQP_PRIMAL_INFEASIBLE: "infeasible",
        piqp.PIQP_DUAL_INFEASIBLE: "unbounded",
    }

    def run() -> Answer:
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_rel = settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tol
        settings.max_iter = 1000
        solver.setup(model.p, model.q, *equalities, *inequalities, model.lower, model.upper)
        status, found, y = statuses.get(solver.solve(), "unfinished"), solver.result, np.zeros(equal.size)
        y[equal], y[~equal] = found.y, found.z_u - found.z_l
        return Answer(status, np.array(found.x), np.r_[y, found.z_bu - found.z_bl])

    return run


def _highs(method: str, model: Model, tol: float) -> Callable[[], Answer]:
    import highspy

    problem = highspy.HighsModel()
    lp, a, hessian = problem.lp_, problem.lp_.a_matrix_, problem.hessian_
    lp.num_row_, lp.num_col_ = model.a.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.q, model.lower, model.upper
    lp.row_lower_, lp.row_upper_ = model.row_lower, model.row_upper
    a.start_, a.index_, a.value_ = model.a.indptr, model.a.indices, model.a.data
    if model.p.nnz:
        p = sparse.tril(model.p, format="csc")
        hessian.dim_, hessian.start_, hessian.index_, hessian.value_ = model.q.size, p.indptr, p.indices, p.data
    statuses: dict[str, Status] = {
        "kOptimal": "solved",
        "kInfeasible": "infeasible",
        "kUnbounded": "unbounded",
        "kUnboundedOrInfeasible": "infeasible or unbounded",
    }

    def run() -> Answer:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("solver", method)
        highs.setOptionValue("kkt_tolerance", tol)
        highs.setOptionValue("qp_regularization_value", tol / 10)
        highs.passModel(problem)
        highs.run()
        found, status = highs.getSolution(), statuses.get(highs.getModelStatus().name, "unfinished")
        return Answer(status, np.array(found.col_value), -np.r_[found.row_dual, found.col_dual])

    return run


def _padmm(model: Model, tol: float) -> Callable[[], Answer]:
    import padmm

    program = padmm.Program(p=model.p if model.p.nnz else None, q=model.q, lower=model.lower, upper=model.upper)
    program.constant = model.constant
    m, places, cones = model.row_lower.size, _by_rows(model.cones, model.h.size), model.cones
    if m + places.size:
        program.a = sparse.vstack([model.a, -model.g[places]], format="csr")
        program.row_lower = np.r_[model.row_lower, -model.h[places]]
        program.row_upper = np.r_[model.row_upper, np.full(places.size, np.inf)]
    if places.size:
        triangles = [triangle_size(order) for order in cones.semidefinite]
        ends = list(accumulate([m, sum(cones.second_order), sum(triangles), 3 * cones.exponential]))
        program.cones = [
            padmm.cones.second_order(range(*ends[0:2]), cones.second_order),
            padmm.cones.semidefinite(range(*ends[1:3]), triangles),
            padmm.cones.exponential(range(*ends[2:4])),
        ]
    back = m + np.argsort(places)
    statuses: dict[str, Status] = {"solved": "solved", "infeasible": "infeasible", "unbounded": "unbounded"}

    def run() -> Answer:
        found = padmm.solve(program, tol=tol, progress=False)
        rows = found.duals.get("rows", np.zeros(0))
        y = np.r_[rows[:m], found.duals["bounds"]]
        return Answer(statuses.get(found.status, "unfinished"), found["x"], y, -rows[back])

    return run


SOLVERS: dict[str, Solver] = {
    "padmm": _padmm,
    # On one thread QDLDL is the faster on most problems, and SCS's default, MKL where there is one, on large factors.
    "scs": partial(_scs, "qdldl"),
    "scs-default": partial(_scs, "auto"),
    "osqp": _osqp,
    "pdlp": partial(_highs, "pdlp"),
    "clarabel": _clarabel,
    "piqp": _piqp,
    "highs": partial(_highs, "choose"),
}

# Where it is not named after the solver.
LIBRARIES = {"scs-default": "scs", "pdlp": "highspy", "highs": "highspy"}
