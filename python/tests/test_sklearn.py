import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import padmm

pytest.importorskip("sklearn")
from sklearn import linear_model as theirs
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score, log_loss
from sklearn.model_selection import KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.utils.estimator_checks import check_estimator

ours = padmm.sklearn
EXACT = {"tol": 1e-12, "max_iter": 100_000}


@pytest.fixture
def X(rng):
    return rng.standard_normal((60, 6)) + 1


@pytest.fixture
def y(rng, X):
    return X[:, 0] - 2 * X[:, 1] + rng.standard_normal(60)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", ours.__all__)
def test_scikit_learns_own_checks(name):
    results = check_estimator(getattr(ours, name)(), on_fail=None)
    assert len(results) > 40
    assert {r["check_name"]: str(r["exception"]) for r in results if r["status"] == "failed"} == {}


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("intercept", [True, False])
def test_regressions_agree_with_scikit_learn(rng, X, y, name, intercept):
    weights = rng.random(60)
    a, b = (getattr(m, name)(0.1, fit_intercept=intercept, **EXACT).fit(X, y, weights) for m in (ours, theirs))
    assert_allclose(np.append(a.coef_, a.intercept_), np.append(b.coef_, b.intercept_), atol=1e-8)


def test_lasso_cv_agrees_with_scikit_learn(X, y):
    settings = {"alphas": np.geomspace(1e-3, 1, 12), "cv": KFold(4, shuffle=True, random_state=0), **EXACT}
    a, b = (m.LassoCV(**settings).fit(pd.DataFrame(X, columns=list("abcdef")), y) for m in (ours, theirs))
    for name in "alpha_", "alphas_", "mse_path_", "coef_":
        assert_allclose(getattr(a, name), getattr(b, name), atol=1e-8)
    for cv in ShuffleSplit(), TimeSeriesSplit():
        with pytest.raises(ValueError, match="each sample out once"):
            ours.LassoCV(cv=cv).fit(X, y)


def test_elastic_net_cv_agrees_with_scikit_learn(X, y):
    settings = {"alphas": np.geomspace(1e-2, 1, 8), "l1_ratio": [0.2, 0.7, 0.4], "cv": KFold(4), **EXACT}
    a, b = (m.ElasticNetCV(**settings).fit(X, y) for m in (ours, theirs))
    for name in "alpha_", "l1_ratio_", "coef_", "intercept_":
        assert_allclose(getattr(a, name), getattr(b, name), atol=1e-7)
    assert_allclose(a.mse_path_, b.mse_path_[settings["l1_ratio"].index(b.l1_ratio_)], atol=1e-6)
    with pytest.raises(ValueError, match="l1_ratio is 0"):
        ours.ElasticNetCV(l1_ratio=0).fit(X, y)


@pytest.mark.parametrize("classes", [2, 3])
def test_logistic_agrees_with_scikit_learn(X, y, classes):
    labels = np.array(["low", "high", "top"])[np.digitize(y, [-1, 1][: classes - 1])]
    settings = {"C": 0.5, "l1_ratio": 0.7, "class_weight": "balanced", **EXACT}
    a = ours.LogisticRegression(**settings).fit(X, labels)
    b = theirs.LogisticRegression(solver="saga", random_state=0, **settings).fit(X, labels)
    assert_array_equal(a.classes_, b.classes_)
    assert_allclose(a.coef_, b.coef_, atol=1e-5)
    assert_allclose(a.predict_proba(X), b.predict_proba(X), atol=1e-5)


def test_logistic_cv_scores_are_those_of_separate_fits(X, y):
    labels, cv = y > -1, KFold(3)
    fitted = ours.LogisticRegressionCV(Cs=[10, 0.1, 1], cv=cv).fit(X, labels)
    for (train, test), scores in zip(cv.split(X), fitted.scores_):
        # A fold's penalty shrinks with its share of the samples.
        fits = (ours.LogisticRegression(C=C * 3 / 2).fit(X[train], labels[train]) for C in fitted.Cs_)
        assert_allclose(scores, [-log_loss(labels[test], fit.predict_proba(X[test])) for fit in fits], atol=1e-4)
    assert fitted.Cs_[fitted.scores_.mean(axis=0).argmax()] == pytest.approx(fitted.C_)


def test_robust_pca_finds_the_subspace(rng, workers):
    low_rank = rng.standard_normal((80, 2)) @ rng.standard_normal((2, 60))
    pca = ours.RobustPCA(workers=workers).fit(low_rank + 10 * (rng.random(low_rank.shape) < 0.05))
    assert pca.n_components_ == 2
    assert_allclose(pca.inverse_transform(pca.transform(low_rank)), low_rank, atol=1e-3)
    with pytest.warns(ConvergenceWarning, match="iteration_limit"):
        ours.RobustPCA(max_iter=2).fit(low_rank)


def test_the_imputer_completes_its_own_rows_and_new_ones(rng):
    full = rng.standard_normal((70, 2)) @ rng.standard_normal((2, 30))
    holed = np.where(rng.random(full.shape) < 0.2, np.nan, full)
    assert_allclose(ours.LowRankImputer().fit(holed[:50]).transform(holed), full, atol=1e-3)
    noisy = holed[:20, :8] + rng.standard_normal((20, 8))
    want = padmm.fit("complete", noisy, tol=1e-9)["L"]
    assert_allclose(ours.LowRankImputer(tol=1e-9).fit_transform(noisy), want, atol=1e-4)


def test_subspaces_are_told_apart(rng):
    data = np.vstack([rng.standard_normal((15, 2)) @ rng.standard_normal((2, 12)) for _ in range(3)])
    assert adjusted_rand_score(ours.SubspaceClustering(3, alpha=10).fit_predict(data), np.arange(45) // 15) == 1


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (ours.Lasso(-1), "alpha is -1"),
        (ours.ElasticNet(l1_ratio=2), "l1_ratio is 2"),
        (ours.LassoCV(alphas=0.5), "alphas is 0.5"),
        (ours.LogisticRegression(C=0), "C is 0"),
        (ours.LogisticRegressionCV(Cs=[0, 1]), "Cs must be above 0"),
        (ours.SubspaceClustering(alpha=1e-9), "no clusters"),
    ],
)
def test_bad_parameters_are_named(X, y, estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, y > 0)
