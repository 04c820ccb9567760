# Find susieR's 95% credible sets for many responses on one set of columns.
# Usage: Rscript susie_sets.R columns.csv responses.csv
#    or: Rscript susie_sets.R ld.csv zscores.csv n
# Prints a line for each member of a set: the response, the set and the column, numbered from 0.
suppressMessages(library(susieR))
args <- commandArgs(trailingOnly = TRUE)
X <- as.matrix(read.csv(args[1], header = FALSE))
responses <- read.csv(args[2], header = FALSE)
set.seed(1)  # the least correlation in a large set is taken from a sample of its members
for (response in seq_along(responses)) {
  y <- responses[[response]]
  n <- as.numeric(args[3])
  fit <- if (is.na(n)) susie(X, y) else suppressMessages(susie_rss(y, unname(X), n = n))
  sets <- fit$sets$cs
  for (set in seq_along(sets)) writeLines(paste(response - 1, set - 1, sets[[set]] - 1))
}
