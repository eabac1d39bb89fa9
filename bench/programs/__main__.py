"""Times padmm and other solvers in processor seconds on one thread, and judges all by the same residuals and gap.

The sets qp, lp and sdp are read from $PADMM_DATA, and the others are generated. Outcomes are kept in --results as
they come, and one that is there already is run again only if a lower limit ended it. The solvers come from pip:

    pip install ./python scs osqp highspy clarabel piqp
"""

import argparse
import os
import re
import sys
from pathlib import Path

from . import report, trial
from .sets import SETS
from .solvers import SOLVERS


def main() -> None:
    data = os.environ.get("PADMM_DATA", "")
    available = [name for name, problems in SETS.items() if data or not problems.folders]
    parser = argparse.ArgumentParser(
        "python -m bench.programs", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sets", nargs="+", choices=available, default=available)
    parser.add_argument("--solvers", nargs="*", choices=SOLVERS, default=list(SOLVERS), help="none prints the tables")
    parser.add_argument("--only", default="", metavar="REGEXP", help="the problems whose names match")
    parser.add_argument("--again", action="store_true", help="replace the kept outcomes of the chosen solvers")
    parser.add_argument("--details", action="store_true", help="print the seconds of every problem")
    parser.add_argument("--results", type=Path, default=Path("bin/bench-programs"), metavar="FOLDER")
    parser.add_argument("--seconds", type=float, default=30, help="the limit of each solve (30)")
    parser.add_argument("--gigabytes", type=float, default=4, help="the limit of each solve (4)")
    args = parser.parse_args()
    limits = trial.Limits(args.seconds, args.gigabytes)

    for name in args.sets:
        chosen = SETS[name]
        problems = [problem for problem in chosen.problems(Path(data)) if re.search(args.only, problem.name)]
        for solver in (solver for solver in args.solvers if solver in chosen.solvers):
            kept = {} if args.again else report.load(args.results, name, solver)
            for problem in problems:
                if problem.name in kept and not kept[problem.name].cut_short(limits.seconds):
                    continue
                outcome = trial.run(solver, problem, problem.load(), chosen.tol, limits)
                report.keep(args.results, name, solver, problem.name, outcome)
                print(name, problem.name, solver, report.describe(outcome), file=sys.stderr)
        outcomes = {}
        for solver in chosen.solvers:
            kept = report.load(args.results, name, solver)
            if theirs := {p.name: kept[p.name].within(limits.seconds) for p in problems if p.name in kept}:
                outcomes[solver] = theirs
        if outcomes:
            print(f"\n## {name}: {len(problems)} problems at {chosen.tol:g}, within {limits.seconds:g} s\n")
            if args.details:
                report.details(outcomes)
            report.summary(outcomes, chosen.tol, limits.seconds)


main()
