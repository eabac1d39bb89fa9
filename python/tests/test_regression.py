import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import padmm


@pytest.fixture
def houses(rng):
    size, town = rng.uniform(50, 150, 60), rng.choice(["Ely", "Rye", "Wye"], 60)
    price = 2 * size + 40 * (town == "Rye")
    return pd.DataFrame({"size": size, "town": town, "price": price}, index=np.arange(60) + 100)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_becomes_features_and_columns_are_found_by_name(houses, dtype, coordinator):
    houses = houses.astype({"town": dtype})
    r = padmm.fit("lasso", houses, "price", lambda_=1e-4, tol=1e-8, coordinator=coordinator)
    assert r["w"].to_dict() == pytest.approx({"size": 2, "town=Ely": 0, "town=Rye": 40, "town=Wye": 0}, abs=1e-3)
    predicted = padmm.predict(pickle.loads(pickle.dumps(r)), houses.iloc[::-1, ::-1])
    pd.testing.assert_series_equal(predicted, houses["price"][::-1], check_names=False)
    with pytest.warns(RuntimeWarning, match='not seen the category "Ayr"') as caught:
        assert_allclose(padmm.predict(r, pd.DataFrame({"size": [1], "town": ["Ayr"]})), 2, atol=1e-3)
    assert caught[0].filename == __file__
    with pytest.raises(padmm.InputError, match=r"lacks.*town"):
        padmm.predict(r, houses[["size"]])


def test_classes_keep_their_names(rng):
    kinds = np.array(["oak", "ash", "elm"]).repeat(20)
    data = pd.DataFrame(rng.standard_normal((60, 3)) + 9 * np.eye(3).repeat(20, axis=0), columns=list("abc"))
    r = padmm.fit("logistic", data, kinds, lambda_=1)
    assert r["w"].idxmax().to_dict() == {"ash": "b", "elm": "c", "oak": "a"}
    assert_array_equal(padmm.predict(r, data), kinds)
    assert_array_equal(padmm.predict(r, data, probabilities=True).idxmax(axis=1), kinds)
    assert padmm.fit("logistic", data, kinds, lambda_=1, warm_start=r).iterations == 1
    two = padmm.fit("logistic", sp.csr_array(data.to_numpy()), np.where(kinds == "ash", 7, 3), lambda_=1)
    assert_array_equal(padmm.predict(two, data.to_numpy()), np.where(kinds == "ash", 7, 3))


def test_missing_cells(houses):
    houses.loc[100, "size"], houses.loc[101, "town"] = np.nan, None
    with pytest.raises(padmm.InputError, match='missing="mean"'):
        padmm.fit("lasso", houses, "price")
    dropped = padmm.fit("lasso", houses, "price", missing="drop", weights=np.arange(60))
    pd.testing.assert_series_equal(dropped["w"], padmm.fit("lasso", houses[2:], "price", weights=range(2, 60))["w"])
    assert padmm.predict(dropped, houses).isna().sum() == 2
    sizes = houses[["size"]].to_numpy()
    filled = padmm.fit("lasso", sizes, houses["price"], missing="mean")
    assert_allclose(padmm.predict(filled, [[np.nan]]), padmm.predict(filled, [[np.nanmean(sizes)]]))


def test_a_path_with_cross_validation(houses):
    r = padmm.fit("lasso", houses, "price", lambdas=[1000, 10, 0.1], cv=3, seed=2**64 - 1, standardize=True)
    assert (r.figures["lambda_best"], r["cv_fold_loss"].shape) == (0.1, (3, 3))


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda h: padmm.fit("lasso", h, "cost"), "no column 'cost'"),
        (lambda h: padmm.fit("lasso", h, "town"), "holds text"),
        (lambda h: padmm.fit("lasso", h, h[["size", "price"]]), "one value for each sample"),
        (lambda h: padmm.fit("lasso", h, [1, 2]), "2 values"),
        (lambda h: padmm.fit("lasso", h[[]], h["price"]), "no features"),
        (lambda h: padmm.fit("lasso", h[:0], "price"), "no features|shape"),
        (lambda h: padmm.fit("lasso", h, "price", weights=h["town"]), "town"),
        (lambda h: padmm.fit("lasso", h, "price", missing="zero"), "use mean or drop"),
        (lambda h: padmm.fit("lasso", h.assign(day=pd.Timestamp(0)), "price"), "column 'day'"),
        (lambda h: padmm.fit("rpca", h, "price"), "not a regression"),
        (
            lambda h: padmm.predict(padmm.fit("rpca", np.eye(2)), np.eye(2)),
            "only the result of lasso, logistic or complete",
        ),
        (lambda h: padmm.predict(padmm.fit("lasso", h, "price"), h, probabilities=True), "only the result of logistic"),
        (lambda h: padmm.predict(padmm.fit("lasso", h, "price"), np.eye(7)), "7 columns"),
    ],
)
def test_mistakes_are_named(houses, mistake, message):
    with pytest.raises(padmm.InputError, match=message):
        mistake(houses)
