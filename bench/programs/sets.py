"""The sets of problems, with their tolerances and the solvers that take part."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from . import generated, readers
from .model import Model, Status


@dataclass(frozen=True)
class Problem:
    name: str
    load: Callable[[], Model]
    status: Status = "solved"
    optimum: float | None = None


@dataclass(frozen=True)
class Set:
    tol: float
    solvers: tuple[str, ...]
    folders: tuple[str, ...] = ()
    models: tuple[partial[Model], ...] = ()

    def problems(self, data: Path) -> list[Problem]:
        made = [Problem("-".join(map(str, [model.func.__name__, *model.args])), model) for model in self.models]
        return made + [problem for folder in self.folders for problem in _listed(data / folder)]


_LP = "padmm", "scs", "pdlp", "clarabel", "piqp", "highs"
_QP = "padmm", "scs", "osqp", "clarabel", "piqp", "highs"
_CONIC = "padmm", "scs", "clarabel"

SETS = {
    "qp": Set(1e-6, _QP, folders=("qp", "qp-large")),
    "lp": Set(1e-6, _LP, folders=("lp", "lp-large")),
    "sdp": Set(1e-4, _CONIC, folders=("sdp",)),
    "cones": Set(
        1e-6,
        (*_CONIC, "scs-default"),
        models=(
            partial(generated.robust_portfolio, 10_000, 50),
            partial(generated.robust_portfolio, 40_000, 200),
            partial(generated.total_variation, 100),
            partial(generated.entropy, 5_000, 100),
            partial(generated.entropy, 25_000, 500),
            partial(generated.logistic, 3_500, 100),
            partial(generated.logistic, 10_000, 500),
        ),
    ),
    "generated-lp": Set(
        1e-6, _LP, models=(partial(generated.transport, 150), partial(generated.packing, 1000, 10_000))
    ),
    "generated-qp": Set(
        1e-6, _QP, models=(partial(generated.support_vectors, 10_000, 200), partial(generated.control, 40, 200))
    ),
    "generated-sdp": Set(
        1e-4, _CONIC, models=(partial(generated.max_cut, 200, 400), partial(generated.lovasz_theta, 80, 600))
    ),
}

_NO_OPTIMUM: dict[str, Status] = {
    "infeasible": "infeasible",
    "primal_infeasible": "infeasible",
    "unbounded": "unbounded",
    "dual_infeasible": "unbounded",
}


def _listed(folder: Path) -> list[Problem]:
    problems = []
    for row in csv.DictReader((folder / "optimal.tsv").read_text().splitlines(), delimiter="\t"):
        load = partial(readers.read, folder / row["file"])
        if status := _NO_OPTIMUM.get(row.get("status", row["optimal"])):
            problems.append(Problem(row["name"], load, status))
        else:
            optimum = float(row["optimal"]) + float(row.get("obj_constant", 0))
            problems.append(Problem(row["name"], load, optimum=optimum))
    return problems
