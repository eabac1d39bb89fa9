import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import padmm


def test_rpca_recovers_a_corrupted_matrix(rng):
    low_rank = rng.standard_normal((80, 2)) @ rng.standard_normal((2, 60))
    errors = 10 * (rng.random(low_rank.shape) < 0.05)
    r = padmm.fit("rpca", low_rank + errors, tol=1e-8)
    assert (r.status, list(r)) == ("solved", ["L", "S"])
    assert_allclose(r["L"], low_rank, atol=1e-5)
    assert r.objective == pytest.approx(np.linalg.norm(low_rank, "nuc") + errors.sum() / np.sqrt(80))
    assert np.linalg.norm(r.duals["fit"], 2) == pytest.approx(1, abs=1e-4)
    assert_array_equal(r.history["iteration"], np.arange(1, r.iterations + 1))
    assert r["L"].flags.writeable
    assert "solved" in repr(r)
    with pytest.raises(KeyError, match="only L, S"):
        r["Z"]


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: a.astype(np.float32),
        lambda a: a.astype(">i2"),
        lambda a: a.astype(object),
        lambda a: sp.csr_matrix(a).todense(),
        sp.csr_matrix,
        sp.csc_array,
        sp.coo_array,
        sp.dok_array,
        sp.lil_matrix,
        pd.DataFrame,
        lambda a: pd.DataFrame(a).astype("Int64"),
        lambda a: pd.DataFrame(a).astype(pd.SparseDtype(float, 0)),
        lambda a: pd.DataFrame(a).astype(pd.SparseDtype(float, 1)),
    ],
)
def test_every_kind_of_array_gives_the_optimum_of_the_lasso(rng, convert):
    a, b = rng.integers(-2, 3, (30, 6)).astype(float), rng.standard_normal(30)
    r = padmm.fit("lasso", convert(a), b, lambda_=np.float32(4), tol=1e-9)
    w = np.asarray(r["w"])
    pull = a.T @ (b - a @ w - r["intercept"])
    assert 0 < np.count_nonzero(w) < 6
    assert_allclose(pull[w != 0], 4 * np.sign(w[w != 0]), atol=1e-5)
    assert np.abs(pull).max() <= 4 + 1e-5


def test_every_way_to_mark_a_missing_entry(rng):
    full = np.outer(rng.random(20) + 1, rng.random(15) + 1)
    missing = rng.random(full.shape) < 0.15
    with_nan = np.where(missing, np.nan, full)
    for data in with_nan, np.ma.array(full + missing, mask=missing), pd.DataFrame(with_nan).astype("Float64"):
        assert_allclose(padmm.fit("complete", data, tol=1e-8)["L"], full, atol=1e-4)


@pytest.mark.parametrize("in_columns", [False, True])
def test_labels_follow_the_samples_and_the_features(rng, in_columns):
    samples, features = list("abcde"), list("vwxyz")
    frame = pd.DataFrame(rng.random((5, 5)), samples, features)
    data, settings = (frame.T if in_columns else frame), {"samples_in_columns": in_columns, "tol": 1e-8}
    r = padmm.fit("latlrr", data, **settings)
    pd.testing.assert_frame_equal(frame.T @ r["Z"] + r["G"] @ frame.T + r["E"], frame.T, atol=1e-5)
    r = padmm.fit("rpca", data, **settings)
    pd.testing.assert_frame_equal(r["L"] + r["S"], data, atol=1e-5)
    assert padmm.fit("lasso", data, frame["x"], **settings)["w"].abs().idxmax() == "x"


def test_a_target_in_another_order_is_refused(rng):
    frame = pd.DataFrame(rng.random((5, 2)))
    with pytest.raises(padmm.InputError, match="target has the labels of data in another order"):
        padmm.fit("lasso", frame, frame[0][::-1])


def test_clusters(rng):
    data = np.vstack([rng.standard_normal((15, 2)) @ rng.standard_normal((2, 12)) for _ in range(2)])
    r = padmm.fit("lrr", data, lambda_=10, clusters=2, labels=np.repeat([5, 7], 15))
    assert r.figures["accuracy"] == 1
    assert_array_equal(r.labels == r.labels[0], np.arange(30) < 15)


def test_limits_and_warm_starts(rng):
    data = pd.DataFrame(rng.standard_normal((30, 20)))
    cold = padmm.fit("rpca", data, tol=1e-8, time_limit=np.inf)
    part = padmm.fit("rpca", data, tol=1e-8, max_iter=cold.iterations // 2)
    assert part.status == "iteration_limit"
    for start in pickle.loads(pickle.dumps(part)), cold:
        warm = padmm.fit("rpca", data, tol=1e-8, warm_start=start)
        assert warm.status == "solved" and warm.iterations < cold.iterations
    for limit in 1e-12, timedelta(microseconds=1):
        assert padmm.fit("rpca", data, time_limit=limit).status == "time_limit"


@pytest.mark.parametrize(
    ("model", "data", "settings", "message"),
    [
        ("rcpa", np.eye(2), {}, 'no model "rcpa"'),
        (3, np.eye(2), {}, "name: expected a string"),
        ("rpca", None, {}, "data"),
        ("lrr", [[1, np.nan]], {}, "row 1, column 2"),
        ("rpca", [[1, 2], [3]], {}, "data: expected an array of numbers"),
        ("rpca", 1j * np.eye(2), {}, "data: expected real numbers, found complex128"),
        ("rpca", sp.eye(2) * 1j, {}, "complex128"),
        ("rpca", [], {}, "data: expected an array of numbers, found a list of 0 items"),
        ("rpca", np.ones((2, 2, 2)), {}, "3 dimensions"),
        ("rpca", np.ones((0, 2)), {}, r"shape \[0 2\]"),
        ("rpca", "data.csv", {}, 'found the string "data.csv"'),
        ("rpca", object(), {}, "data: expected an array of numbers"),
        ("rpca", pd.DataFrame({"a": [1], "town": ["Ely"]}), {}, "column 'town'"),
        ("rpca", pd.DataFrame({"day": pd.to_datetime(["2020-01-01"])}), {}, "column 'day'.*datetime"),
        ("rpca", np.eye(2), {"max_itre": 3}, "did you mean max_iter"),
        ("rpca", np.eye(2), {"lam": 3}, "did you mean lambda_"),
        ("rpca", np.eye(2), {"l2": 3}, "rpca does not take l2"),
        ("rpca", np.eye(2), {"max_iter": 2.5}, "max_iter: expected a whole number"),
        ("rpca", np.eye(2), {"max_iter": True}, "max_iter: expected a whole number"),
        ("lrr", np.eye(2), {"clusters": 2**32 + 2}, "clusters: expected a whole number"),
        ("rpca", np.eye(2), {"tol": "small"}, "tol: expected a number"),
        ("rpca", np.eye(2), {"tol": np.nan}, "tol is NaN"),
        ("rpca", np.eye(2), {"lambda_": [1, 2]}, r"lambda: expected a number, found an array of shape \[2\]"),
        ("rpca", np.eye(2), {"normalize": "no"}, "normalize: expected True or False"),
        ("rpca", np.eye(2), {"time_limit": np.nan}, "time_limit: expected a number of seconds"),
        ("rpca", np.eye(2), {"warm_start": np.eye(2)}, "warm_start: expected a Result"),
        ("rpca", np.eye(2), {"workers": []}, "workers= needs at least one"),
        ("rpca", np.eye(2), {"workers": [7071]}, "address 7071"),
        ("rpca", np.eye(2), {"coordinator": ""}, "address ''"),
        ("rpca", np.eye(2), {"coordinator": "nowhere"}, "not HOST:PORT"),
        ("rpca", np.eye(2), {"workers": ["127.0.0.1:1"], "coordinator": "127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_input_is_named(model, data, settings, message):
    with pytest.raises(padmm.InputError, match=message):
        padmm.fit(model, data, **settings)


def test_a_checkpoint_goes_on_from_a_limit(rng, tmp_path):
    data = rng.standard_normal((12, 9))
    assert padmm.fit("rpca", data, max_iter=5, checkpoint=tmp_path).status == "iteration_limit"
    heard = []
    assert padmm.fit("rpca", data, checkpoint=tmp_path, progress=heard.append).status == "solved"
    assert heard[0].iteration >= 5
    with pytest.raises(padmm.InputError, match="checkpoint="):
        padmm.fit("rpca", 2 * data, checkpoint=tmp_path)
