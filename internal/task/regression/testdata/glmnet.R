# Writes glmnet.csv: glmnet's paths for three models of wide.csv, with weights.
library(glmnet)
table <- read.csv("wide.csv")
x <- as.matrix(table[, -ncol(table)])
y <- table[, ncol(table)]
weights <- 1 + (seq_along(y) - 1) %% 3
targets <- list(gaussian = y, binomial = y > 0, multinomial = (y > -1) + (y > 1))
lambdas <- c(25, 12, 6, 3)
cat("family,step,class,feature,value\n", file = "glmnet.csv")
for (family in names(targets)) {
  fit <- glmnet(x, targets[[family]], family, weights, lambda = lambdas / sum(weights), thresh = 1e-18, maxit = 1e7)
  classes <- if (family == "multinomial") coef(fit) else list(coef(fit))
  for (k in seq_along(classes)) {
    entries <- summary(classes[[k]])
    rows <- sprintf("%s,%d,%d,%d,%.7g\n", family, entries$j - 1, k - 1, entries$i - 2, entries$x) # feature -1 is the intercept
    cat(rows, file = "glmnet.csv", sep = "", append = TRUE)
  }
}
