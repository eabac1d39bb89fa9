"""Compares the held-out scores of one `padmm fit` and one `padmm predict` with cv.glmnet's.

    python bench/predictions.py [PADMM]

Needs scikit-learn, pandas, and R with glmnet. Each side draws its own ten folds.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from sklearn import datasets, metrics
from sklearn.model_selection import train_test_split

SPLITS = 10
GLMNET = """
suppressMessages(library(glmnet))
args <- commandArgs(TRUE)
family <- args[1]
for (folder in args[-1]) {
  train <- read.csv(file.path(folder, "train.csv"))
  test <- read.csv(file.path(folder, "test.csv"))
  features <- function(table) as.matrix(table[names(table) != "target"])
  set.seed(0)
  fit <- cv.glmnet(features(train), train$target, family = family)
  type <- if (family == "gaussian") "response" else "class"
  prediction <- predict(fit, features(test), s = "lambda.min", type = type)
  write.csv(data.frame(prediction = c(prediction)), file.path(folder, "glmnet.csv"))
}
"""


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(padmm: str, name: str, family: str, scratch: Path) -> None:
    data = getattr(datasets, f"load_{name}")(as_frame=True)
    table = data.frame
    model, score, measure = "lasso", "r2", metrics.r2_score
    if family != "gaussian":
        model, score, measure = "logistic", "accuracy", metrics.accuracy_score
        table["target"] = data.target_names[table["target"]]
    folders = [scratch / f"{name}{seed}" for seed in range(SPLITS)]
    for seed, folder in enumerate(folders):
        folder.mkdir()
        classes = None if family == "gaussian" else table["target"]
        train, test = train_test_split(table, test_size=0.3, random_state=seed, stratify=classes)
        train.to_csv(folder / "train.csv", index=False)
        test.to_csv(folder / "test.csv", index=False)
    (scratch / "fit.R").write_text(GLMNET)
    run("Rscript", scratch / "fit.R", family, *folders)
    rows = []
    for folder in folders:
        run(
            padmm,
            "fit",
            model,
            folder / "train.csv",
            "--standardize",
            "--cv",
            "10",
            "--quiet",
            "--out",
            folder / "model",
        )
        ours = json.loads(run(padmm, "predict", folder / "model", folder / "test.csv", "--quiet", "--json"))
        truth, theirs = pd.read_csv(folder / "test.csv"), pd.read_csv(folder / "glmnet.csv")
        rows.append((ours[score], measure(truth["target"], theirs["prediction"])))
    scores = pd.DataFrame(rows, columns=["padmm", "glmnet"])
    gap = scores["padmm"] - scores["glmnet"]
    print(
        f"{name:14}{score:9} padmm {scores['padmm'].mean():.4f}  glmnet {scores['glmnet'].mean():.4f}"
        f"  within 0.01 on {(gap.abs() <= 0.01).sum()} of {SPLITS} splits, from {gap.min():+.4f} to {gap.max():+.4f}",
        flush=True,
    )


def main() -> None:
    padmm = sys.argv[1] if len(sys.argv) > 1 else "padmm"
    with tempfile.TemporaryDirectory() as scratch:
        for name, family in [("diabetes", "gaussian"), ("breast_cancer", "binomial"), ("wine", "multinomial")]:
            compare(padmm, name, family, Path(scratch))


if __name__ == "__main__":
    main()
