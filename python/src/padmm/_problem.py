from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from padmm._arrays import Dense, to_dense
from padmm._custom import Functions
from padmm._errors import InputError
from padmm._expression import Block, Comparison, Expression, Shape, Term
from padmm._objective import Applied, Objective
from padmm._result import Result
from padmm._wire import Message

Constraint: TypeAlias = Comparison | Applied


class Problem:
    """A convex problem made of blocks, for `padmm.solve`.

        L, S = padmm.Block("L", X.shape), padmm.Block("S", X.shape)
        padmm.Problem(minimize=nuclear(L) + 0.1 * l1(S), subject_to={"fit": L + S == X})

    Args:
        minimize: a sum of `padmm.functions` with weights of at least 0, and of expressions with one entry.
        maximize: in its place: the same, with the functions subtracted.
        subject_to: comparisons (==, <=, >=) and sets of `padmm.functions`. The keys of a dict name the result's duals,
            and the items of a list are constraint0, constraint1 and so on.
    """

    def __init__(
        self,
        *,
        minimize: Objective | Expression | float | None = None,
        maximize: Objective | Expression | float | None = None,
        subject_to: Mapping[str, Constraint] | Iterable[Constraint] = (),
    ) -> None:
        if minimize is not None and maximize is not None:
            raise InputError("give minimize or maximize, not both")
        objective = Objective._of(next((given for given in (minimize, maximize) if given is not None), 0))
        if isinstance(subject_to, Comparison | Applied):
            subject_to = [subject_to]
        if not isinstance(subject_to, Mapping):
            subject_to = {f"constraint{k}": constraint for k, constraint in enumerate(subject_to)}

        self._variables: dict[str, Block] = {}
        self._blocks: dict[str, Message] = {}
        self._functions = Functions()
        self._dual_shapes: dict[str, Shape] = {}
        self._message: Message = {"constraints": [], "couplings": [], "maximize": maximize is not None}
        # The sets come first, for a block holds to its own prox exactly.
        for name, constraint in subject_to.items():
            self._constrain(name, constraint)
        for k, (weight, part) in enumerate(objective._parts):
            if isinstance(part, Applied):
                self._apply(f"{part.name}.{k}", part, weight=weight)
        linear = [weight * part for weight, part in objective._parts if isinstance(part, Expression)]
        self._add_costs([term for part in linear for term in part._terms])
        offsets = [part._constant.item() for part in linear if part._constant is not None]
        self._message.update(blocks=list(self._blocks.values()), constant=objective._constant + sum(offsets))

    def _block(self, block: Block) -> Message:
        if self._variables.setdefault(block.name, block) is not block:
            raise InputError(f"two blocks have the name {block.name!r}")
        return self._blocks.setdefault(block.name, {"name": block.name, "shape": block.shape or (1,)})

    def _terms(self, e: Expression) -> list[Message]:
        return [vars(term) | {"block": self._block(term.block)["name"]} for term in e._terms]

    def _constrain(self, name: str, constraint: Constraint) -> None:
        if isinstance(constraint, Applied):
            self._apply(name, constraint)
            return
        if not isinstance(constraint, Comparison):
            raise InputError(f"{name}: expected a comparison of blocks or a set, found a {type(constraint).__name__}")
        e = constraint.difference
        side = _negated_constant(e)
        if side is None and constraint.relation != "rhs":
            side = np.zeros(())
        self._message["constraints"].append({"name": name, "terms": self._terms(e), constraint.relation: side})
        self._dual_shapes[name] = e.shape

    def _apply(self, name: str, applied: Applied, **weight: float) -> None:
        """Makes a function a block's own where that can be, and otherwise a coupling."""
        e, slot = applied.argument, "smooth" if applied.smooth else "prox"
        terms, fields = self._terms(e), applied.fields | weight
        if applied.prox is not None:
            fields["name"] = self._functions.add(applied.prox, e.shape)
        block, folded = self._blocks[terms[0]["block"]], _folded(applied)
        if folded is not None and slot not in block:
            block[slot] = {applied.name: fields | folded}
            return
        coupling = {"name": name, "terms": terms, "minus": _negated_constant(e), slot: {applied.name: fields}}
        self._message["couplings"].append(coupling)
        self._dual_shapes[name] = e.shape

    def _add_costs(self, terms: list[Term]) -> None:
        costs: dict[str, Dense] = {}
        for term in terms:
            name = self._block(term.block)["name"]
            costs[name] = _gradient(term) + costs.get(name, 0)
        for name, cost in costs.items():
            block = self._blocks[name]
            quadratic = block.setdefault("smooth", {"quadratic": {"weight": 1.0}}).get("quadratic")
            if quadratic and quadratic["weight"]:
                quadratic["q"] = cost / quadratic["weight"]
            elif "prox" not in block:
                block["prox"] = {"linear": {"c": cost}}
            else:
                self._message["couplings"].append({"terms": [{"block": name}], "smooth": {"quadratic": {"q": cost}}})

    def _reshape(self, result: Result) -> None:
        """Gives the arrays of a result the shapes that NumPy would."""
        blocks = {name: block.shape for name, block in self._variables.items()}
        proof = blocks if result.status == "unbounded" else self._dual_shapes
        for arrays, shapes in (result.blocks, blocks), (result.duals, self._dual_shapes), (result.certificate, proof):
            for name in arrays:
                arrays[name] = arrays[name].reshape(shapes[name])


def _negated_constant(e: Expression) -> Dense | None:
    return None if e._constant is None else -e._constant


def _folded(applied: Applied) -> Message | None:
    """Returns the fields with which a function of an expression is one of its only block, if there are such."""
    term, *others = applied.argument._terms
    target = _negated_constant(applied.argument)
    if others or term.diagonal is not None or term.right is not None:
        return None
    if term.left is None and term.scale == 1 and target is None:
        return {}
    if applied.name == "least_squares" and abs(term.scale) == 1:
        return {"a": term.left, "b": None if target is None else target * term.scale}
    if applied.name == "logistic" and term.scale == 1 and target is None:
        return {"a": term.left}
    return None


def _gradient(term: Term) -> Dense:
    """Is for a term with one entry."""
    left, right = (1.0 if side is None else to_dense(side, "a factor") for side in (term.left, term.right))
    return term.scale * np.outer(left, right) * (1.0 if term.diagonal is None else term.diagonal)
