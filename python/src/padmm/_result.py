from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from padmm._arrays import Dense
from padmm._wire import Message


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The last iterate of a solve. `result["L"]` is the block named L.

    Arrays are NumPy's, or pandas' with the data's labels if the data had labels.
    """

    status: str
    """solved, inaccurate, iteration_limit, time_limit, cancelled, infeasible, unbounded or numerical_error."""
    message: str
    """What there is to know about the status, if anything."""
    objective: float
    lower_bound: float | None
    """A proven bound on a minimum, where there is one."""
    upper_bound: float | None
    """A proven bound on a maximum, where there is one."""
    primal_residual: float
    dual_residual: float
    iterations: int
    seconds: float
    blocks: dict[str, Any]
    duals: dict[str, Any]
    """The multiplier y of each constraint, with the sign convention 0 in dg + grad f + A'y."""
    certificate: dict[str, Any]
    """The checked proof of the status infeasible (by constraint) or unbounded (by block)."""
    labels: NDArray[np.int64] | None
    """The cluster of each sample, from 0, if `clusters` was given."""
    column_names: list[str]
    """The names of the entries of a program's x, if it has any."""
    row_names: list[str]
    """The names of a program's rows, if it has any."""
    figures: dict[str, float]
    """What only some tasks have, such as accuracy and duality_gap."""
    history: dict[str, Dense]
    """A column for each of iteration, seconds, primal_residual, dual_residual, objective and more."""
    _message: Message

    def __getitem__(self, name: str) -> Any:
        if name not in self.blocks:
            raise KeyError(f"the result has no block {name!r}, only {', '.join(self.blocks) or 'a status'}")
        return self.blocks[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.blocks)

    def __repr__(self) -> str:
        blocks = ", ".join(f"{name} {np.shape(values)}" for name, values in list(self.blocks.items())[:8])
        parts = [
            f"{self.status} in {self.iterations} iterations",
            f"objective {self.objective:.6g}",
            blocks + (", ..." if len(self.blocks) > 8 else ""),
            self.message,
        ]
        return f"<padmm.Result: {'; '.join(filter(None, parts))}>"


def by_name(arrays: list[Message]) -> dict[str, Any]:
    return {named["name"]: named["array"] for named in arrays}


def from_answer(answer: Message) -> Result:
    message = answer["result"]
    summary = message["summary"]
    blocks = by_name(message["blocks"])
    names = (message["schema"] or {}).get("classes")
    if names and len(names) == len(blocks.get("classes", ())):
        blocks["classes"] = np.array(names, object)
    return Result(
        status=summary["status"].removeprefix("STATUS_").lower(),
        message=summary["message"],
        objective=summary["objective"],
        lower_bound=summary["lower_bound"],
        upper_bound=summary["upper_bound"],
        primal_residual=summary["primal_residual"],
        dual_residual=summary["dual_residual"],
        iterations=summary["iterations"],
        seconds=summary["seconds"],
        figures=summary["figures"],
        blocks=blocks,
        duals=by_name(message["duals"]),
        certificate=by_name(message["certificate"]),
        labels=np.array(message["labels"], np.int64) if message["labels"] else None,
        column_names=message["column_names"],
        row_names=message["row_names"],
        history=message["history"],
        _message={key: message[key] for key in ("blocks", "duals", "state", "schema")}
        | {"features": answer["features"]},
    )
