from __future__ import annotations

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from padmm._result import Result


class Error(RuntimeError):
    """A solve could not be carried out, as when a worker cannot be reached.

    A solve that ends short of a solution is no error: its result's status says so.
    """


class InputError(Error, ValueError):
    """The problem, the data or a setting is wrong. The message names it."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a solve.

    `result` is its last iterate, which can serve as a `warm_start`, or None if that did not come in time.
    """

    def __init__(self, result: Result | None = None) -> None:
        super().__init__()
        self.result = result


_KEYWORDS = {
    "--maximize": "maximize=True",
    "--minimize": "maximize=False",
    "--relax": "relax=True",
    "--lambda": "lambda_=",
    "--standardize": "standardize=True",
    "--ignore": "DataFrame.drop",
    **{
        "--" + name.replace("_", "-"): name + "="
        for name in (
            "workers",
            "coordinator",
            "tls_dir",
            "checkpoint",
            "worker_files",
            "features",
            "memory_budget",
            "shards",
            "tol",
            "l2",
        )
    },
}


def in_keywords(message: str) -> str:
    """The solver speaks of the command line's flags. Those of the servers stay as they are."""
    message = re.sub(r"--missing (mean|drop)", r'missing="\1"', message)
    message = re.sub(r"--[a-z0-9-]+", lambda flag: _KEYWORDS.get(flag[0], flag[0]), message)
    return message.replace("did you mean lambda?", "did you mean lambda_?")
