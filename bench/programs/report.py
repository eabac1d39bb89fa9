"""Keeps the outcomes in a folder, a file of JSON lines for each set and solver, and prints their tables."""

import json
import math
import statistics
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from .trial import Outcome

# The first shift, in seconds, leaves small problems little weight; the second counts them too.
_SHIFTS = 1.0, 0.01
_OFF = 100  # tolerances


def load(folder: Path, set_name: str, solver: str) -> dict[str, Outcome]:
    """A problem's last line counts."""
    path = folder / f"{set_name}.{solver}.jsonl"
    lines = map(json.loads, path.read_text().splitlines() if path.exists() else [])
    return {line["problem"]: Outcome(**line["outcome"]) for line in lines}


def keep(folder: Path, set_name: str, solver: str, problem: str, outcome: Outcome) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / f"{set_name}.{solver}.jsonl").open("a") as file:
        print(json.dumps({"problem": problem, "outcome": asdict(outcome)}), file=file)


def summary(outcomes: dict[str, dict[str, Outcome]], tol: float, limit: float) -> None:
    """A ratio above 1 means that padmm is the faster."""
    ours = outcomes.get("padmm", {})
    _row("solver", "right", "wrong status", "objective off", "mean seconds", "over padmm's", "on those it solves")
    _row(*["---"] * 7)
    for solver, theirs in outcomes.items():
        right = [name for name, outcome in theirs.items() if outcome.verdict == "right"]
        wrong = sum(outcome.verdict == "wrong" for outcome in theirs.values())
        off = sum((outcome.objective_error or 0) > _OFF * tol for outcome in theirs.values())
        means = " / ".join(f"{_mean(theirs.values(), limit, shift):.3g}" for shift in _SHIFTS)
        ratios = [_ratios(theirs, ours, names, limit) if solver != "padmm" else "" for names in (theirs, right)]
        _row(solver, f"{len(right)} of {len(theirs)}", str(wrong), str(off), means, *ratios)
    print(f"\nMeans are geometric, shifted by {' / '.join(f'{shift:g} s' for shift in _SHIFTS)}.")
    print(f"An objective is off if it passes but misses the published one, which may be wrong, by {_OFF * tol:g}.")
    if missed := [f"{name} ({outcome.status})" for name, outcome in ours.items() if outcome.verdict != "right"]:
        print(f"padmm misses {', '.join(missed)}.")
    for solver, theirs in outcomes.items():
        if short := sum(outcome.cut_short(limit) for outcome in theirs.values()):
            print(f"{solver} had less than {limit:g} s for {short} of its failures, which count at the time they had.")
        factors = {name: _cost(ours[name], limit) / _cost(theirs[name], limit) for name in theirs if name in ours}
        if losses := sorted((name for name in factors if factors[name] > 1), key=lambda name: -factors[name]):
            worst = ", ".join(f"{name} ({factors[name]:.1f} times)" for name in losses[:5])
            print(f"padmm is slower than {solver} on {len(losses)} of {len(factors)}, most of all on {worst}.")


def details(outcomes: dict[str, dict[str, Outcome]]) -> None:
    _row("problem", *outcomes)
    _row(*["---"] * (1 + len(outcomes)))
    for name in dict.fromkeys(name for theirs in outcomes.values() for name in theirs):
        _row(name, *(describe(theirs[name]) if name in theirs else "" for theirs in outcomes.values()))
    print()


def describe(outcome: Outcome) -> str:
    return f"{outcome.seconds:.3g}" if outcome.verdict == "right" else f"{outcome.verdict}: {outcome.status}"


def _cost(outcome: Outcome, limit: float) -> float:
    return outcome.seconds if outcome.verdict == "right" or outcome.cut_short(limit) else limit


def _mean(outcomes: Iterable[Outcome], limit: float, shift: float) -> float:
    return math.exp(statistics.fmean(math.log(_cost(outcome, limit) + shift) for outcome in outcomes)) - shift


def _ratios(theirs: dict[str, Outcome], ours: dict[str, Outcome], names: Iterable[str], limit: float) -> str:
    if not (both := [name for name in names if name in ours]):
        return ""
    above, below = [theirs[name] for name in both], [ours[name] for name in both]
    return " / ".join(f"{_mean(above, limit, shift) / _mean(below, limit, shift):.3g}" for shift in _SHIFTS)


def _row(*cells: str) -> None:
    print("|", " | ".join(cells), "|")
