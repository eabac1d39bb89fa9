"""padmm's models as scikit-learn estimators.

Each takes `tol`, `max_iter`, `workers`, `coordinator` and `tls_dir` as `padmm.solve` does, and warns with a
ConvergenceWarning unless the status is solved.
"""

from padmm.sklearn._matrix import LowRankImputer, RobustPCA, SubspaceClustering
from padmm.sklearn._regression import ElasticNet, ElasticNetCV, Lasso, LassoCV, LogisticRegression, LogisticRegressionCV

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "Lasso",
    "LassoCV",
    "LogisticRegression",
    "LogisticRegressionCV",
    "LowRankImputer",
    "RobustPCA",
    "SubspaceClustering",
]

# Pickles name a class by its module, and the private modules may move.
for _name in __all__:
    globals()[_name].__module__ = __name__
