from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, ClusterMixin, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from padmm._arrays import Data, Dense
from padmm._errors import InputError
from padmm.sklearn._base import Estimator


def _row_space(low_rank: Dense, tol: float) -> tuple[Dense, Dense]:
    """Returns the singular values that stand out from the solver's error, at least one, and their right vectors."""
    _, values, vectors = np.linalg.svd(low_rank, full_matrices=False)
    rank = max(1, int(np.count_nonzero(values > 10 * tol * values[0])))
    vectors = vectors[:rank]
    signs = np.sign(vectors[np.arange(rank), np.abs(vectors).argmax(axis=1)])
    return values[:rank], vectors * signs[:, None]


@dataclass(repr=False, eq=False)
class RobustPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Estimator):
    """Splits X into `low_rank_` + `sparse_`, with the least |low_rank_|_* + alpha * |sparse_|_1.

    `alpha` defaults to 1 / sqrt(max(X.shape)). `components_` span the rows of `low_rank_`, with `singular_values_`,
    and are at most `n_components`. X is not centred.
    """

    n_components: int | None = None
    _: KW_ONLY
    tol: float = 1e-6
    alpha: float | None = None

    def fit(self, X: Data, y: None = None) -> RobustPCA:
        """Splits X. y is ignored."""
        most = None if self.n_components is None else int(self._within("n_components", 1))
        result = self._solve("rpca", validate_data(self, X), lambda_=self.alpha)
        self.low_rank_, self.sparse_ = result["L"], result["S"]
        self.singular_values_, self.components_ = (part[:most] for part in _row_space(self.low_rank_, self.tol))
        self.n_components_ = self._n_features_out = len(self.components_)
        return self

    def transform(self, X: Data) -> Dense:
        """Projects X on the components. That does not remove its outliers: for the fitted data, pass `low_rank_`."""
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, reset=False) @ self.components_.T)

    def inverse_transform(self, X: Data) -> Dense:
        """Returns the samples that have these coordinates."""
        check_is_fitted(self)
        return np.asarray(check_array(X) @ self.components_)


@dataclass(repr=False, eq=False, kw_only=True)
class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, Estimator):
    """Fills in the NaN entries of X so that its nuclear norm is least. X is not centred or scaled.

    The completed matrix has `singular_values_` and `components_`, from which other samples are filled in too.
    """

    tol: float = 1e-6

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Data, y: None = None) -> LowRankImputer:
        """Completes X. y is ignored."""
        result = self._solve("complete", validate_data(self, X, ensure_all_finite="allow-nan"))
        self.singular_values_, self.components_ = _row_space(result["L"], self.tol)
        return self

    def transform(self, X: Data) -> Dense:
        """Returns X with its NaN entries filled in."""
        check_is_fitted(self)
        filled: Dense = validate_data(self, X, ensure_all_finite="allow-nan", dtype=np.float64, copy=True, reset=False)
        # The nuclear norm is the least (|A|^2 + |B|^2) / 2 with A B' = X, reached at B = V sqrt(S). So each row of A is
        # the shortest that fits the known entries.
        factor = self.components_.T * np.sqrt(self.singular_values_)
        missing = np.isnan(filled)
        for i in np.flatnonzero(missing.any(axis=1)):
            row, gaps = filled[i], missing[i]
            row[gaps] = factor[gaps] @ np.linalg.lstsq(factor[~gaps], row[~gaps], rcond=self.tol)[0]
        return filled


@dataclass(repr=False, eq=False)
class SubspaceClustering(ClusterMixin, Estimator):
    """Clusters samples that lie near several subspaces, by their low-rank representation.

    `alpha` is the weight of the error, or None for the model's default. `normalize` scales each sample to unit length.
    It sets `labels_` and `representation_`, the model's Z.
    """

    n_clusters: int = 2
    _: KW_ONLY
    model: Literal["lrr", "latlrr", "dglrr"] = "lrr"
    alpha: float | None = 1.0
    normalize: bool = False

    def fit(self, X: Data, y: None = None) -> SubspaceClustering:
        """Clusters X. y is ignored."""
        self._within("n_clusters", 1)
        data = validate_data(self, X, ensure_min_samples=2)
        result = self._solve(self.model, data, lambda_=self.alpha, normalize=self.normalize, clusters=self.n_clusters)
        if result.labels is None:
            raise InputError(f"there are no clusters at alpha={self.alpha}: {result.message}")
        self.labels_, self.representation_ = result.labels, result["Z"]
        return self
