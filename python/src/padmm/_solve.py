from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from functools import partial
from typing import Any, TypeAlias

from padmm import _completion, _labels, _process, _result, _table, _wire
from padmm._arrays import Data, to_dense
from padmm._custom import Answerer, Functions, Prox
from padmm._errors import Error, InputError, Interrupted, in_keywords
from padmm._problem import Problem
from padmm._program import Program
from padmm._progress import Progress, Reporter
from padmm._result import Result

FilePath: TypeAlias = str | os.PathLike[str]


def fit(model: str, data: Data | None = None, target: Data | None = None, **settings: Any) -> Result:
    """Fits a ready-made model to data with a sample in each row.

    Args:
        model: dglrr, latlrr, lrr, rpca, complete, lasso or logistic.
        data: a NumPy array, a SciPy sparse matrix or a pandas DataFrame. Absent only with `worker_files`. In a
            regression, a column of text or categories becomes a feature for each category.
        target: what a regression predicts, or the name of the DataFrame's column that holds it.
        settings: those of `solve`, and the model's parameters, named as in the message Model: `lambda_`,
            `normalize`, `samples_in_columns`, `clusters`, `weights`, `cv` and so on. A regression also takes
            `missing="mean"` or `"drop"`.
    """
    data, target = _table.split(data, target)
    present = partial(_labels.attach, _labels.of_model(model, data, settings | {"target": target}))
    if data is None or target is None:
        return _run({"task": {"model": {"name": model, "data": data, "target": target}}}, present, **settings)
    table = _table.features(data, bool(settings.get("samples_in_columns"))) | {
        "target": _table.per_sample(target, "target"),
        "weights": _table.per_sample(settings.pop("weights", None), "weights"),
        "missing": settings.pop("missing", None),
    }
    return _run({"task": {"model": {"name": model}}, "table": table}, present, **settings)


def predict(
    result: Result, data: Data | None = None, *, probabilities: bool = False, pairs: _completion.Pairs | None = None
) -> Any:
    """Applies the result of lasso, logistic or complete to other data, which is prepared as the fitted data was.

    Returns a number or a class for each sample, or with `probabilities` a column for each class. The columns of a
    DataFrame are found by name, and the answer has its labels.

    For complete it returns `data` with its gaps filled, or for a sparse matrix the predictions at its stored entries.
    `pairs=(rows, columns)` asks for single entries instead: by the fitted DataFrame's labels, or else counting from 0.
    """
    schema = result._message["schema"] or {}
    in_columns, classes = schema.get("samples_in_columns", False), result.blocks.get("classes")
    if probabilities and classes is None:
        raise InputError("only the result of logistic has probabilities")
    if schema.get("model") == "complete":
        return _completion.predict(result, data, pairs, lambda request: _ask(request, False, lambda answer: None))
    if pairs is not None or data is None:
        raise InputError("give data: only the result of complete predicts for pairs")
    fitted = {"blocks": result._message["blocks"], "schema": schema or None}
    answer = _ask({"fit": fitted, "table": _table.features(data, in_columns)}, False, lambda answer: None)
    values = _result.by_name(answer["result"]["blocks"])["probabilities" if probabilities else "prediction"]
    return _table.predictions(values, classes, data, in_columns)


def solve(
    problem: Problem | Program | FilePath,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | timedelta | None = None,
    warm_start: Result | Mapping[str, Data] | None = None,
    workers: Iterable[str] | None = None,
    coordinator: str | None = None,
    request_id: str | None = None,
    tls_dir: FilePath | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | Callable[[Progress], object] | None = None,
    **options: Any,
) -> Result:
    """Solves a problem, on this machine unless `workers` or `coordinator` is given. Check the result's status.

    Args:
        problem: or the path of any file that the command `padmm solve` reads.
        tol: the bound on the relative residuals; 1e-4 by default.
        max_iter: the most iterations.
        time_limit: in seconds.
        warm_start: an earlier result, or the first values of some blocks, by name.
        workers: the HOST:PORT of each `blockworker` that is to hold blocks.
        coordinator: the HOST:PORT of a `coordinator` that is to run the solve as a job.
        request_id: makes the job outlive this interpreter. The same call with the same id then returns to it, and
            answers for its custom functions again.
        tls_dir: from `padmm certs`: the client folder, with its token, for a coordinator, and the coordinator
            folder for workers. By default $PADMM_TLS_DIR.
        checkpoint: a folder in which the solve saves its state as it runs, and from which it goes on.
        progress: whether to show a bar, or a function to call with the latest iteration, up to ten times a second.
            By default, a solve that takes over a second shows a bar in a terminal or a notebook.
        options: the other fields of the message Options, such as `method` and `memory_budget`. For an MPS or LP
            file also `relax`, and `maximize` if the file does not say.

    Raises:
        InputError: the problem or a setting is wrong.
        Error: the solve could not be carried out.
        Interrupted: a KeyboardInterrupt that holds the last iterate.
    """
    present: Callable[[Result], None] | None = None
    functions: Functions | None = None
    request: _wire.Message
    if isinstance(problem, Problem):
        request, present = {"task": {"problem": problem._message}}, problem._reshape
        functions = problem._functions
    elif isinstance(problem, Program):
        request = {"task": {"program": problem._message()}}
        present = partial(_labels.attach, _labels.of_program(problem))
    elif isinstance(problem, str | os.PathLike):
        maximize = options.pop("maximize", None)
        sense = "" if maximize is None else "maximize" if maximize else "minimize"
        file = {"path": os.path.abspath(problem), "relax": bool(options.pop("relax", False)), "sense": sense}
        request = {"task": {}, "file": file}
    else:
        raise InputError(f"expected a padmm.Problem, a padmm.Program or a file's path, found {type(problem).__name__}")
    options.update(tol=tol, max_iter=max_iter, time_limit=time_limit, request_id=request_id, checkpoint=checkpoint)
    options.update(warm_start=warm_start, workers=workers, coordinator=coordinator, tls_dir=tls_dir, progress=progress)
    return _run(request, present, functions, **options)


def check_prox(prox: Prox, near: Data) -> None:
    """Calls a prox for `padmm.functions.custom` a few dozen times around `near`, a typical value of its argument.

    Small errors in the answers pass. To pass is no proof that the function is a prox.

    Raises:
        InputError: it is not firmly non-expansive, or by its own values one answer is not optimal.
        Error: it failed.
    """
    point, functions = to_dense(near, "near"), Functions()
    functions.add(prox, point.shape)
    _ask({"check_near": point.ravel()}, False, lambda answer: None, functions)


def _run(
    request: _wire.Message,
    present: Callable[[Result], None] | None,
    functions: Functions | None = None,
    /,
    warm_start: Result | Mapping[str, Data] | None = None,
    workers: Iterable[str] | None = None,
    coordinator: str | None = None,
    request_id: str | None = None,
    tls_dir: FilePath | None = None,
    checkpoint: FilePath | None = None,
    progress: bool | Callable[[Progress], object] | None = None,
    **settings: Any,
) -> Result:
    if request_id is not None and not (coordinator and request_id and isinstance(request_id, str)):
        raise InputError("request_id must be a string that is not empty, and needs coordinator=")
    if checkpoint is not None:
        if coordinator is not None:
            raise InputError("checkpoint= is not for coordinator=, which keeps checkpoints of its own")
        request["checkpoint"] = os.path.abspath(checkpoint)
    request["request_id"], request["task"]["warm_start"] = request_id, _start(warm_start)
    request["settings"] = {name.removesuffix("_"): value for name, value in settings.items()}

    def unpack(answer: _wire.Message) -> Result:
        result = _result.from_answer(answer)
        if present is not None:
            present(result)
        return result

    return unpack(_ask(request | _place(workers, coordinator, tls_dir), progress, unpack, functions))


def _ask(
    request: _wire.Message,
    progress: bool | Callable[[Progress], object] | None,
    salvage: Callable[[_wire.Message], Result | None],
    functions: Functions | None = None,
) -> _wire.Message:
    functions = functions or Functions()
    frame, reporter = _wire.encode(request | {"custom": list(functions.named)}), Reporter(progress)
    with _process.borrow() as process:
        answerer = Answerer(functions, process.send)
        try:
            answer = process.ask(frame, lambda message: (answerer if "prox" in message else reporter).hear(message))
        except KeyboardInterrupt:
            last = process.stop(answerer.hear) or {}
            raise Interrupted(salvage(last) if "result" in last else None) from None
        finally:
            answerer.close()
            reporter.erase()
    if "error" in answer:
        for name, cause in list(answerer.failures.items()):
            if f'function "{name}"' in answer["error"]:
                raise Error(answer["error"]) from cause
        raise (InputError if answer["input"] else Error)(in_keywords(answer["error"]))
    return answer


def _start(start: Result | Mapping[str, Data] | None) -> _wire.Message | None:
    if start is None:
        return None
    if isinstance(start, Result):
        return {key: start._message[key] for key in ("blocks", "duals", "state")}
    if isinstance(start, Mapping):
        return {"blocks": [{"name": name, "array": array} for name, array in start.items()]}
    raise InputError(f"warm_start: expected a Result or a dict of blocks, found {type(start).__name__}")


def _place(workers: Iterable[str] | None, coordinator: str | None, tls_dir: FilePath | None) -> _wire.Message:
    if workers is None and coordinator is None:
        return {}
    if workers is not None and coordinator is not None:
        raise InputError("give workers or coordinator, not both: a coordinator has workers of its own")
    addresses = [coordinator] if workers is None else workers.split(",") if isinstance(workers, str) else list(workers)
    for address in addresses:
        if not (isinstance(address, str) and address):
            raise InputError(f"the address {address!r} is not a string such as '127.0.0.1:7071'")
    folder = os.environ.get("PADMM_TLS_DIR") if tls_dir is None else tls_dir
    return {
        "workers": None if workers is None else addresses,
        "coordinator": coordinator,
        "tls_dir": os.path.abspath(folder) if folder else None,
    }
