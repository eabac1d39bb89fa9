"""Solves two problems on a coordinator, and exits with 1 unless NumPy agrees."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

from padmm.v1.model_pb2 import Model
from padmm.v1.problem_pb2 import Block, Constraint, Problem, Term
from padmm.v1.prox_pb2 import L1, Prox, SquaredL2
from padmm.v1.result_pb2 import STATUS_SOLVED, Result, Status
from padmm.v1.solver_pb2_grpc import SolverStub
from padmm.v1.task_pb2 import Options, Task
from padmm_client import connect, fetch, submit, to_array, to_numpy, watch


def solve(solver: SolverStub, task: Task) -> Result:
    job_id = submit(solver, task)
    watch(solver, job_id)
    result = fetch(solver, job_id)
    if result.summary.status != STATUS_SOLVED:
        sys.exit(f"job {job_id} ended with {Status.Name(result.summary.status)}")
    return result


def robust_pca(solver: SolverStub, rng: np.random.Generator) -> float:
    """A ready-made model: recovers a matrix of rank 2 of which 5% is corrupted."""
    low_rank = rng.standard_normal((80, 2)) @ rng.standard_normal((2, 60))
    data = low_rank + 10 * (rng.random(low_rank.shape) < 0.05)
    task = Task(model=Model(name="rpca", data=to_array(data)), options=Options(tol=1e-7))
    return float(np.abs(to_numpy(solve(solver, task).blocks)["L"] - low_rank).max())


def shrinkage(solver: SolverStub, rng: np.random.Generator) -> float:
    """A problem of our own, too large for one message: min |x|_1 + |r|^2 / 2, x + r = b."""
    b = rng.standard_normal((750, 750))
    problem = Problem(
        blocks=[
            Block(name="x", shape=b.shape, prox=Prox(l1=L1())),
            Block(name="r", shape=b.shape, prox=Prox(squared_l2=SquaredL2())),
        ],
        constraints=[Constraint(name="fit", terms=[Term(block="x"), Term(block="r")], rhs=to_array(b))],
    )
    x = to_numpy(solve(solver, Task(problem=problem, options=Options(tol=1e-7))).blocks)["x"]
    return float(np.abs(x - np.sign(b) * np.maximum(np.abs(b) - 1, 0)).max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coordinator", default="127.0.0.1:7070", metavar="HOST:PORT")
    parser.add_argument("--tls-dir", type=Path, help="the client folder that `padmm certs` writes")
    arguments = parser.parse_args()
    solver = connect(arguments.coordinator, arguments.tls_dir)
    for example in robust_pca, shrinkage:
        error = example(solver, np.random.default_rng(0))
        print(f"{example.__name__}: solved, largest error {error:.1e}")
        if not error < 1e-4:
            sys.exit(1)


if __name__ == "__main__":
    main()
