from __future__ import annotations

from dataclasses import dataclass

from padmm._arrays import Data


@dataclass(kw_only=True, eq=False)
class Program:
    """A linear or convex quadratic program, for `padmm.solve`:

        minimise    x'px / 2 + q'x + constant
        subject to  row_lower <= a x <= row_upper,  lower <= x <= upper

    `p` is symmetric, with both triangles. Matrices may be sparse, and one number stands for a whole vector. An
    absent or infinite bound is none. The result has the block `x`, and the duals `rows` and `bounds`.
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
