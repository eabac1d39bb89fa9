from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from padmm._arrays import Data
from padmm._errors import InputError
from padmm._wire import Message
from padmm.cones import Cones


@dataclass(kw_only=True, eq=False)
class Program:
    """A linear, convex quadratic or conic program, for `padmm.solve`:

        minimise    x'px / 2 + q'x + constant
        subject to  row_lower <= a x <= row_upper,  lower <= x <= upper

    `p` is symmetric, with both triangles. Matrices may be sparse, and one number stands for a whole vector. An
    absent or infinite bound is none. On the rows of the `cones`, which come from `padmm.cones`, `a x - row_lower`
    lies in a cone instead. The result has the block `x`, and the duals `rows` and `bounds`.
    """

    p: Data | None = None
    q: Data | None = None
    constant: float = 0.0
    maximize: bool = False
    a: Data | None = None
    row_lower: Data | None = None
    row_upper: Data | None = None
    lower: Data | None = None
    upper: Data | None = None
    cones: Sequence[Cones] = ()

    def _message(self) -> Message:
        if not isinstance(self.cones, Sequence) or not all(isinstance(cones, Cones) for cones in self.cones):
            raise InputError("cones: expected a list such as [padmm.cones.second_order(range(3))]")
        tables = [cones._table for cones in self.cones if cones._table.size]
        if not tables:
            return vars(self) | {"cones": None}
        table = np.vstack(tables)
        columns = dict(zip(("kind", "first", "size", "exponent"), table[np.argsort(table[:, 1])].T))
        return vars(self) | {"cones": {"$columns": columns}}
