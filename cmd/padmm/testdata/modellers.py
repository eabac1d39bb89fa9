"""Have a modelling tool write random programs as MPS and LP files, and solve them itself.

    modellers.py TOOL COUNT FOLDER

Each program gets TOOL-N.mps, TOOL-N.lp and the tool's answer in TOOL-N.json. The exit
code is 77 if the tool is not installed. The folder `written` was made with a COUNT of 1.
"""

import importlib.util
import json
import random
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from math import inf, isfinite
from pathlib import Path

Limits = tuple[float, float]

BOUNDS: list[Limits] = [(0, inf), (-2, 3), (-inf, inf), (-inf, 5), (-inf, -1), (2, 2), (1, inf), (0, 4)]
# Words of the LP format, and what looks like the rest of a number, make the hardest names.
NAMES = ["x", "gen", "e1", "y_2", "Rate", "fixed", "east", "z"]


@dataclass
class Row:
    name: str
    coefficients: list[float]
    lower: float
    upper: float


@dataclass
class Program:
    maximize: bool
    constant: float
    costs: list[float]
    products: list[tuple[int, int, float]]
    rows: list[Row]


@dataclass
class Answer:
    maximize: bool
    objective: float
    values: dict[str, float]
    prices: dict[str, float]


def generate(seed: int) -> Program:
    """A program with a feasible point and a feasible dual point, and so an optimum."""
    rng = random.Random(seed)

    def multiplier(lower: float, upper: float) -> float:
        return round(rng.uniform(-isfinite(lower), isfinite(upper)), 2)

    point = [round(rng.uniform(max(lower, -3), min(upper, 3)), 1) for lower, upper in BOUNDS]
    costs = [-multiplier(*bounds) for bounds in BOUNDS]
    rows = []
    for i, (below, above) in enumerate([(inf, 1), (1, inf), (0, 0), (1, 2), (inf, 2), (2, inf)]):
        a = [round(rng.uniform(-3, 3), 2) for _ in BOUNDS]
        activity = round(sum(v * x for v, x in zip(a, point, strict=True)), 5)
        rows.append(Row(f"row{i}", a, round(activity - below, 5), round(activity + above, 5)))
        y = multiplier(rows[-1].lower, rows[-1].upper)
        costs = [c - y * v for c, v in zip(costs, a, strict=True)]
    sign = -1 if seed % 2 == 0 else 1
    products = [(0, 0, sign * 1.0), (0, 2, sign * -1.0), (2, 2, sign * 1.5)] if seed % 4 < 2 else []
    return Program(sign < 0, 7.5, [sign * round(c, 5) for c in costs], products, rows)


def finite(limit: float) -> float | None:
    return limit if isfinite(limit) else None


def with_pulp(p: Program, stem: str) -> Answer:
    import pulp

    model = pulp.LpProblem("plan", pulp.LpMaximize if p.maximize else pulp.LpMinimize)
    x = [model.add_variable(n, finite(lo), finite(up)) for n, (lo, up) in zip(NAMES, BOUNDS, strict=True)]
    model += pulp.lpDot(p.costs, x)  # PuLP writes no constant.
    parts = {}
    for row in p.rows:
        total = pulp.lpDot(row.coefficients, x)
        sides = [total >= row.lower] if isfinite(row.lower) else []
        sides += [total <= row.upper] if isfinite(row.upper) else []
        parts[row.name] = [total == row.lower] if row.lower == row.upper else sides
        for k, side in enumerate(parts[row.name]):
            model += side, f"{row.name}_{k}"
    model.writeMPS(stem + ".mps")
    model.writeLP(stem + ".lp")
    model.solve(pulp.PULP_CBC_CMD(msg=False))
    prices = {name: sum(side.pi for side in sides) for name, sides in parts.items()}
    return Answer(p.maximize, model.objective.value(), {v.name: v.value() for v in x}, prices)


def with_pyomo(p: Program, stem: str) -> Answer:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    x = [pyo.Var(bounds=(finite(lo), finite(up))) for lo, up in BOUNDS]
    for name, variable in zip(NAMES, x, strict=True):
        model.add_component(name, variable)
    objective = pyo.sum_product(p.costs, x, index=range(len(x))) + sum(v * x[i] * x[j] for i, j, v in p.products)
    model.profit = pyo.Objective(expr=objective + p.constant, sense=pyo.maximize if p.maximize else pyo.minimize)
    for row in p.rows:
        total = pyo.sum_product(row.coefficients, x, index=range(len(x)))
        relation = total == row.lower if row.lower == row.upper else (finite(row.lower), total, finite(row.upper))
        model.add_component(row.name, pyo.Constraint(expr=relation))
    for extension in (".mps", ".lp"):
        model.write(stem + extension, io_options={"symbolic_solver_labels": True})
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("highs").solve(model)
    prices = {row.name: model.dual[model.component(row.name)] for row in p.rows}
    return Answer(p.maximize, model.profit(), {v.name: v.value for v in x}, prices)


def with_highspy(p: Program, stem: str) -> Answer:
    import highspy

    model, n = highspy.Highs(), len(NAMES)
    model.silent()
    for name, (lower, upper), cost in zip(NAMES, BOUNDS, p.costs, strict=True):
        model.addVariable(lower, upper, cost, name=name)
    for i, row in enumerate(p.rows):
        model.addRow(row.lower, row.upper, n, list(range(n)), row.coefficients)
        model.passRowName(i, row.name)
    if p.products:
        starts = [sum(i < column for i, _, _ in p.products) for column in range(n + 1)]
        values = [2 * v if i == j else v for i, j, v in p.products]
        model.passHessian(n, len(values), 1, starts, [j for _, j, _ in p.products], values)
    model.changeObjectiveOffset(p.constant)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize if p.maximize else highspy.ObjSense.kMinimize)
    model.writeModel(stem + ".mps")
    model.writeModel(stem + ".lp")
    model.run()
    solution = model.getSolution()
    prices = {row.name: price for row, price in zip(p.rows, solution.row_dual, strict=True)}
    return Answer(p.maximize, model.getObjectiveValue(), dict(zip(NAMES, solution.col_value, strict=True)), prices)


def with_ortools(p: Program, stem: str) -> Answer:
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("GLOP")
    x = [model.NumVar(lower, upper, name) for name, (lower, upper) in zip(NAMES, BOUNDS, strict=True)]
    model.NumVar(1, 2, "unused")
    objective = sum(c * v for c, v in zip(p.costs, x, strict=True)) + p.constant
    (model.Maximize if p.maximize else model.Minimize)(objective)
    for row in p.rows:
        constraint = model.Constraint(row.lower, row.upper, row.name)
        for variable, v in zip(x, row.coefficients, strict=True):
            constraint.SetCoefficient(variable, v)
    # These exports round to six digits, so the numbers of `generate` are kept as short.
    Path(stem + ".mps").write_text(model.ExportModelAsMpsFormat(False, False))
    Path(stem + ".lp").write_text(model.ExportModelAsLpFormat(False))
    model.Solve()
    prices = {c.name(): c.dual_value() for c in model.constraints()}
    return Answer(p.maximize, model.Objective().Value(), {v.name(): v.solution_value() for v in x}, prices)


def with_gurobipy(p: Program, stem: str) -> Answer:
    import gurobipy as gp

    model = gp.Model("plan")
    model.Params.OutputFlag, model.Params.BarConvTol = 0, 1e-12
    x = [model.addVar(lo, up, name=f"{n}[-1,a+b]") for n, (lo, up) in zip(NAMES, BOUNDS, strict=True)]
    objective = gp.LinExpr(p.costs, x) + sum(v * x[i] * x[j] for i, j, v in p.products) + p.constant
    model.setObjective(objective, gp.GRB.MAXIMIZE if p.maximize else gp.GRB.MINIMIZE)
    for row in p.rows:
        model.addRange(gp.LinExpr(row.coefficients, x), row.lower, row.upper, row.name)
    model.write(stem + ".mps")
    model.write(stem + ".lp")
    model.optimize()
    prices = {c.ConstrName: c.Pi for c in model.getConstrs()}
    return Answer(p.maximize, model.ObjVal, {v.VarName: v.X for v in x}, prices)


TOOLS: dict[str, Callable[[Program, str], Answer]] = {
    "pulp": with_pulp,
    "pyomo": with_pyomo,
    "highspy": with_highspy,
    "ortools": with_ortools,
    "gurobipy": with_gurobipy,
}


def main() -> None:
    tool, count, folder = sys.argv[1:]
    if importlib.util.find_spec(tool) is None:
        sys.exit(77)
    for seed in range(int(count)):
        stem = f"{folder}/{tool}-{seed}"
        answer = TOOLS[tool](generate(seed), stem)
        Path(stem + ".json").write_text(json.dumps(asdict(answer), indent=1) + "\n")


if __name__ == "__main__":
    main()
