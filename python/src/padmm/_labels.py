"""Carries the labels of pandas data over to a result."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

from padmm._arrays import is_frame, is_pandas
from padmm._errors import InputError
from padmm._program import Program
from padmm._result import Result

# The labels of the rows, and of the columns if there are any, of each array.
Axes = Mapping[str, tuple[Any, ...]]


def _shared(axes: Mapping[str, Any]) -> Any:
    """Returns the first labels. Arrays are matched by position, so the same labels in another order are refused."""
    if not axes:
        return None
    first_name, first = next(iter(axes.items()))
    for name, other in axes.items():
        if len(other) == len(first) and not other.equals(first) and other.isin(first).all():
            raise InputError(f"{name} has the labels of {first_name} in another order; reindex it")
    return first


def _indexes(values: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: values[name].index for name in names if is_pandas(values.get(name))}


def of_model(model: str, data: Any, settings: Mapping[str, Any]) -> Axes:
    if not is_frame(data):
        return {}
    samples, features = data.axes[::-1] if settings.get("samples_in_columns") else data.axes
    _shared({"data": samples} | _indexes(settings, "target", "weights", "folds", "labels"))
    table = tuple(data.axes)
    return {
        "L": table,
        "S": table,
        "filled": table,
        "U": table[:1],
        "V": table[1:],
        "means": (features,),
        "scales": (features,),
        "Z": (samples, samples),
        "G": (features, features),
        "E": (features, samples),
        "fit": table if model in ("rpca", "complete") else (features, samples),
        "w": (features,),
        "deviations": (features,),
    }


def of_program(program: Program) -> Axes:
    given = vars(program)
    across = {name: given[name].columns for name in ("a", "p") if is_frame(given[name])}
    columns = _shared(across | _indexes(given, "q", "lower", "upper"))
    rows = _shared(_indexes(given, "a", "row_lower", "row_upper"))
    named = {"x": columns, "bounds": columns, "rows": rows}
    return {name: (labels,) for name, labels in named.items() if labels is not None}


def attach(axes: Axes, result: Result) -> None:
    if "filled" in axes:
        result._message["axes"] = axes["filled"]
    if "w" in axes and "w" in result.blocks:
        # A column of text has become a feature for each category.
        has_text = any(column["categories"] for column in result._message["schema"]["columns"])
        features = (result._message["features"],) if has_text else axes["w"]
        axes = {"w": (*features, result["classes"]) if result["w"].ndim == 2 else features, "deviations": features}
    for arrays in result.blocks, result.duals, result.certificate:
        for name in arrays.keys() & axes.keys():
            values = arrays[name]
            if values.shape[: len(axes[name])] == tuple(map(len, axes[name])):
                pandas = sys.modules["pandas"]
                if values.ndim == 1:
                    arrays[name] = pandas.Series(values, *axes[name], name=name, copy=False)
                else:
                    arrays[name] = pandas.DataFrame(values, *axes[name], copy=False)
