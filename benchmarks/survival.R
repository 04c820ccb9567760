# Time coxph or BMA's bic.surv on a file of doubles, by column: time, status, then the predictors.
# Usage: Rscript survival.R coxph|bic.surv file rows repeats
# Prints a line for each run: CPU seconds, then coefficients or inclusion probabilities.
suppressMessages(library(survival))
args <- commandArgs(trailingOnly = TRUE)
table <- matrix(readBin(args[2], "double", file.size(args[2]) / 8), as.integer(args[3]))
time <- table[, 1]
status <- table[, 2]
X <- table[, -(1:2)]
colnames(X) <- paste0("x", seq_len(ncol(X)))
run <- function() coef(coxph(Surv(time, status) ~ X))
if (args[1] == "bic.surv") {
  suppressMessages(library(BMA))
  run <- function() suppressWarnings(bic.surv(X, time, status))$probne0 / 100
}
for (repetition in seq_len(as.integer(args[4]))) {
  taken <- system.time(found <- run())
  cat(taken[["user.self"]] + taken[["sys.self"]], found, "\n")
}
