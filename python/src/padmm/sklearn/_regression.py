from __future__ import annotations

import copy
import numbers
import sys
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import log_softmax, softmax
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from padmm._arrays import Data, Dense
from padmm._errors import InputError
from padmm._result import Result
from padmm.sklearn._base import Estimator

_Self = TypeVar("_Self", bound="_Linear")


@dataclass(repr=False, eq=False)
class _Linear(Estimator):
    _: KW_ONLY
    tol: float = 1e-8
    fit_intercept: bool = True
    standardize: bool = False

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def fit(self: _Self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> _Self:
        """Fits the model. A sample with the weight 2 counts as two."""
        data, target = validate_data(self, X, y, accept_sparse="csr", y_numeric=not is_classifier(self))
        weights = np.asarray(1.0 if sample_weight is None else sample_weight)
        weights = np.full(len(target), weights) if weights.ndim == 0 else weights
        weights = check_array(weights, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
        if weights.shape != target.shape:
            raise InputError(f"sample_weight has the shape {weights.shape}, but there are {len(target)} samples")
        if weights.min() < 0 or not weights.any():
            raise InputError("sample_weight must not be negative, nor all zero")
        self._fit(data, target, weights)
        return self

    def _fit(self, X: Any, y: Any, weights: Dense) -> None:
        raise NotImplementedError

    def _regress(self, model: str, X: Any, y: Any, weights: Dense, **parameters: Any) -> Result:
        shape = {"no_intercept": not self.fit_intercept, "standardize": self.standardize}
        result = self._solve(model, X, y, weights=None if (weights == 1).all() else weights, **shape, **parameters)
        w, intercept = result["w"], result["intercept"]
        if is_classifier(self):
            self.coef_, self.intercept_ = w.reshape(len(w), -1).T, intercept
        else:
            self.coef_, self.intercept_ = w, intercept.item()
        return result

    def _scores(self, X: Data) -> Dense:
        check_is_fitted(self)
        scores: Dense = validate_data(self, X, accept_sparse="csr", reset=False) @ self.coef_.T + self.intercept_
        return scores

    def _folds(self, cv: Any, X: Any, y: Any) -> NDArray[np.int64]:
        """Returns the fold of each sample."""
        folds, partitions = np.full(len(y), -1), True
        for k, (train, test) in enumerate(check_cv(cv, y, classifier=is_classifier(self)).split(X, y)):
            partitions &= bool((folds[test] == -1).all())
            folds[test] = k
            partitions &= np.array_equal(np.sort(np.arange(len(y))[train]), np.flatnonzero(folds != k))
        if not partitions or folds.min() < 0:
            raise InputError("cv must hold each sample out once and train on all others; else use GridSearchCV")
        return folds


def _grid(name: str, given: int | ArrayLike) -> Dense | None:
    """Returns the values of a grid in ascending order, or None if only their number is given."""
    if isinstance(given, numbers.Integral) and int(given) > 0:
        return None
    values = np.asarray(given, np.float64)
    if values.ndim != 1 or values.size == 0 or not (values >= 0).all():
        raise InputError(f"{name} is {given!r}; give a count, or a list of numbers of at least 0")
    return np.unique(values)


@dataclass(repr=False, eq=False)
class _Regressor(RegressorMixin, _Linear):
    def predict(self, X: Data) -> Dense:
        """Returns X @ coef_ + intercept_."""
        return self._scores(X)


@dataclass(repr=False, eq=False)
class Lasso(_Regressor):
    """Minimises half the mean squared error + alpha * |coef_|_1, as scikit-learn's Lasso does for one target.

    `tol` bounds the relative duality gap. With `standardize`, each coefficient is penalised times its feature's
    standard deviation.
    """

    alpha: float = 1.0

    def _fit(self, X: Any, y: Any, weights: Dense) -> None:
        self._regress("lasso", X, y, weights, lambda_=self._within("alpha", 0) * weights.sum())


@dataclass(repr=False, eq=False)
class ElasticNet(_Regressor):
    """`Lasso` with the penalty alpha * (l1_ratio * |coef_|_1 + (1 - l1_ratio) / 2 * |coef_|^2)."""

    alpha: float = 1.0
    _: KW_ONLY
    l1_ratio: float = 0.5

    def _fit(self, X: Any, y: Any, weights: Dense) -> None:
        penalty, ratio = self._within("alpha", 0) * weights.sum(), self._within("l1_ratio", 0, 1)
        self._regress("lasso", X, y, weights, lambda_=penalty * ratio, l2=penalty * (1 - ratio))


@dataclass(repr=False, eq=False, kw_only=True)
class _RegressorCV(_Regressor):
    alphas: int | ArrayLike = 100
    cv: Any = None

    def _validate(self, X: Any, y: Any, weights: Dense, folds: NDArray[np.int64], l1_ratio: float) -> float:
        """Fits at the best alpha for one l1_ratio, and returns its held-out error."""
        grid, unit = _grid("alphas", self.alphas), weights.sum() * l1_ratio
        path = {"path": self.alphas} if grid is None else {"lambdas": grid[::-1] * unit}
        result = self._regress("lasso", X, y, weights, folds=folds, l2_per_lambda=1 / l1_ratio - 1, **path)
        self.alpha_, self.alphas_ = result.figures["lambda_best"] / unit, result["path_lambda"] / unit
        self.mse_path_ = result["cv_fold_loss"].T
        return float(result["cv_loss"].min())


@dataclass(repr=False, eq=False, kw_only=True)
class LassoCV(_RegressorCV):
    """`Lasso` with the alpha that predicts held-out samples best.

    `alphas` is a list, or how many to try from the least that leaves no feature. `cv` is a number of folds, 5 by
    default, or a splitter that holds each sample out once. It sets `alpha_`, `alphas_` and `mse_path_`.
    """

    def _fit(self, X: Any, y: Any, weights: Dense) -> None:
        self._validate(X, y, weights, self._folds(self.cv, X, y), 1)


@dataclass(repr=False, eq=False, kw_only=True)
class ElasticNetCV(_RegressorCV):
    """`LassoCV` for `ElasticNet`. `l1_ratio` is above 0, or a list of such from which it chooses `l1_ratio_`.

    `alphas_` and `mse_path_` are those of that ratio.
    """

    l1_ratio: float | ArrayLike = 0.5

    def _fit(self, X: Any, y: Any, weights: Dense) -> None:
        ratios, folds = np.atleast_1d(np.asarray(self.l1_ratio, np.float64)), self._folds(self.cv, X, y)
        if ratios.ndim != 1 or ratios.size == 0 or not ((ratios > 0) & (ratios <= 1)).all():
            raise InputError(f"l1_ratio is {self.l1_ratio!r}; give a number above 0 and at most 1, or a list of such")
        fits = [copy.copy(self) for _ in ratios]
        best = np.argmin([fit._validate(X, y, weights, folds, ratio) for fit, ratio in zip(fits, ratios)])
        self.__dict__.update(vars(fits[best]))
        self.l1_ratio_ = float(ratios[best])


@dataclass(repr=False, eq=False, kw_only=True)
class _Classifier(ClassifierMixin, _Linear):
    class_weight: dict[Any, float] | str | None = None

    def _classify(self, X: Any, y: Any, weights: Dense, **parameters: Any) -> Result:
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise InputError("a classifier needs at least two classes, but y has one class")
        if self.class_weight is not None:
            weights = (
                weights * compute_class_weight(self.class_weight, classes=classes, y=y, sample_weight=weights)[codes]
            )
        result = self._regress("logistic", X, codes, weights, **parameters)
        self.classes_ = classes[result["classes"].astype(int)]
        return result

    def decision_function(self, X: Data) -> Dense:
        """Returns a score for each class, or of two classes only the second's."""
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def _class_scores(self, X: Data) -> Dense:
        scores = self._scores(X)
        return np.hstack([np.zeros_like(scores), scores]) if len(self.classes_) == 2 else scores

    def predict(self, X: Data) -> NDArray[Any]:
        """Returns the likeliest class."""
        likeliest = self._class_scores(X).argmax(axis=1)
        return np.asarray(self.classes_[likeliest])

    def predict_proba(self, X: Data) -> Dense:
        """Returns the probability of each of classes_."""
        return np.asarray(softmax(self._class_scores(X), axis=1))

    def predict_log_proba(self, X: Data) -> Dense:
        """Returns the logarithm of the probability of each of classes_."""
        return np.asarray(log_softmax(self._class_scores(X), axis=1))


@dataclass(repr=False, eq=False, kw_only=True)
class LogisticRegression(_Classifier):
    """Minimises C * the sum of the log losses + l1_ratio * |coef_|_1 + (1 - l1_ratio) / 2 * |coef_|^2.

    That is scikit-learn's LogisticRegression, multinomial for more than two classes, but `l1_ratio` defaults to 1.
    """

    C: float = 1.0
    l1_ratio: float = 1.0

    def _fit(self, X: Any, y: Any, weights: Dense) -> None:
        penalty, ratio = 1 / self._within("C", sys.float_info.min), self._within("l1_ratio", 0, 1)
        self._classify(X, y, weights, lambda_=penalty * ratio, l2=penalty * (1 - ratio))


@dataclass(repr=False, eq=False, kw_only=True)
class LogisticRegressionCV(_Classifier):
    """`LogisticRegression` with the l1 penalty and the C that has the least log loss on held-out samples.

    `Cs` is a list, or how many to try from the largest that leaves no feature. `cv` is as in `LassoCV`. It sets `C_`,
    `Cs_`, and `scores_`: minus the mean log loss, for each fold and C.
    """

    Cs: int | ArrayLike = 10
    cv: Any = None

    def _fit(self, X: Any, y: Any, weights: Dense) -> None:
        check_classification_targets(y)
        grid = _grid("Cs", self.Cs)
        if grid is not None and grid[0] == 0:
            raise InputError("Cs must be above 0")
        path = {"path": self.Cs} if grid is None else {"lambdas": 1 / grid}
        result = self._classify(X, y, weights, folds=self._folds(self.cv, X, y), **path)
        with np.errstate(divide="ignore"):
            self.C_, self.Cs_ = np.reciprocal(result.figures["lambda_best"]), 1 / result["path_lambda"]
        self.scores_ = result["cv_fold_loss"] / -2
