# Times glmnet on a path that regression_test.go has written.
#
# Usage: Rscript regression.R STEM lasso|logistic ROWS COLS
#
# Prints the processor seconds and the largest relative excess over the optima, first
# at glmnet's default threshold and then at the loosest that brings that excess below
# 1e-4, or that there was patience for. The last number is the least excess seen.
suppressMessages(library(glmnet))
args <- commandArgs(trailingOnly = TRUE)
rows <- as.integer(args[3])
cols <- as.integer(args[4])
path <- function(part) paste0(args[1], ".", part)
read <- function(part) readBin(path(part), "double", file.size(path(part)) / 8)

x <- if (file.exists(path("starts"))) {
  sparseMatrix(j = read("columns") + 1, p = read("starts"), x = read("values"), dims = c(rows, cols))
} else {
  matrix(read("values"), rows, cols, byrow = TRUE)
}
y <- read("y")
lambdas <- read("lambdas")
optima <- read("optima")
deviations <- sqrt(pmax(colMeans(x^2) - colMeans(x)^2, 0))
family <- if (args[2] == "lasso") "gaussian" else "binomial"

attempt <- function(threshold) {
  run <- function() glmnet(x, y, family = family, lambda = lambdas / rows, thresh = threshold, maxit = 1e7)
  clock <- function(expression) sum(system.time(expression)[1:2])
  seconds <- clock(fit <- run())
  if (seconds < 1) seconds <- min(seconds, clock(run()), clock(run()))
  scores <- as.matrix(predict(fit, x))
  losses <- if (family == "gaussian") (scores - y)^2 / 2 else pmax(-y * scores, 0) + log1p(exp(-abs(scores)))
  excess <- (colSums(losses) + lambdas * colSums(abs(fit$beta) * deviations)) / optima - 1
  c(seconds, max(excess), min(excess))
}

threshold <- 1e-7
default <- last <- attempt(threshold)
while (last[2] > 1e-4 && last[1] < 3) {
  threshold <- threshold / 10
  last <- attempt(threshold)
}
cat(default[1:2], last, "\n")
