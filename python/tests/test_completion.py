import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from sklearn.datasets import load_wine

import padmm


def soft_impute(data, weight):
    """Mazumder, Hastie and Tibshirani's iteration, on centred data with NaN for what is missing."""
    low_rank = np.zeros_like(data)
    for _ in range(5000):
        u, values, vt = np.linalg.svd(np.where(np.isnan(data), low_rank, data), full_matrices=False)
        before, low_rank = low_rank, u * np.maximum(values - weight, 0) @ vt
        if abs(low_rank - before).max() < 1e-6:
            break
    return low_rank


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def test_held_out_error_on_a_real_table_is_that_of_soft_impute(rng):
    whole = load_wine(as_frame=True).data
    held = rng.random(whole.shape) < 0.2
    table = whole.mask(held)
    result = padmm.fit("complete", table, standardize=True, cv=5)
    means, scales = table.mean(), table.std(ddof=0)
    truth, given = ((whole - means) / scales).to_numpy(), ((table - means) / scales).to_numpy()
    ours = rmse(((result["filled"] - means) / scales - truth).to_numpy()[held])

    def theirs(weight):
        return rmse((soft_impute(given, weight) - truth)[held])

    assert ours == pytest.approx(theirs(result.figures["lambda"]), rel=2e-3)
    assert ours < 1.02 * min(map(theirs, [0.5, 1, 2, 3, 4, 6, 8])) < 0.85 * rmse(truth[held])


def test_a_sparse_matrix_stays_sparse_and_predicts(rng):
    rows, cols = 3000, 2000
    i, j = np.divmod(rng.choice(rows * cols, 90_000, replace=False), cols)
    values = 3 + rng.normal(size=rows)[i] * rng.normal(size=cols)[j] + 0.1 * rng.normal(size=len(i))
    train, test = slice(80_000), slice(80_000, None)
    known = scipy.sparse.coo_array((values[train], (i[train], j[train])), (rows, cols))
    result = padmm.fit("complete", known, lambda_=9)
    assert result.status == "solved" and "L" not in result.blocks
    left = result["U"] * result["singular_values"]
    want = result["means"][j[test]] + np.sum(left[i[test]] * result["V"][j[test]], axis=1)
    assert_allclose(padmm.predict(result, pairs=(i[test], j[test])), want)
    assert rmse(want - values[test]) < 0.7
    asked = scipy.sparse.coo_array((np.zeros(len(want)), (i[test], j[test])), (rows, cols))
    assert_allclose(padmm.predict(result, asked)[i[test], j[test]], want)


@pytest.mark.parametrize("in_columns", [False, True])
def test_labels_name_pairs_and_the_features_of_new_samples(rng, in_columns):
    def turned(frame):
        return frame.T if in_columns else frame

    whole = pd.DataFrame(
        rng.normal(size=(30, 2)) @ rng.normal(size=(2, 6)), [f"s{k}" for k in range(30)], list("abcdef")
    )
    table = whole.mask(rng.random(whole.shape) < 0.2)
    result = padmm.fit("complete", turned(table), lambda_=0.5, tol=1e-9, samples_in_columns=in_columns)
    assert list(result["means"].index) == list("abcdef")
    pd.testing.assert_frame_equal(padmm.predict(result, turned(table.iloc[:, ::-1])), result["filled"], atol=1e-5)
    with pytest.warns(RuntimeWarning, match='"nobody"'):
        got = padmm.predict(result, pairs=(["s3", "nobody"], ["b", "c"])[:: -1 if in_columns else 1])
    smooth = turned(result["L"])
    assert_allclose(got, [smooth.loc["s3", "b"], smooth["c"].mean()])


def test_pairs_need_a_completion(rng):
    with pytest.raises(padmm.InputError, match="only the result of complete"):
        padmm.predict(padmm.fit("lasso", rng.normal(size=(9, 2)), rng.normal(size=9)), pairs=([0], [0]))
    with pytest.raises(padmm.InputError, match="either data"):
        padmm.predict(padmm.fit("complete", np.eye(3)))
