# Run BAS's logistic sampler at several seeds, on a CSV file whose response y is 0 or 1.
# Usage: Rscript bas_glm.R file iterations burn seed...
# Prints a line for each run: CPU seconds, wall seconds, then the inclusion probabilities.
suppressMessages(library(BAS))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1])
run <- function(iterations, burn) {
  suppressWarnings(bas.glm(
    y ~ ., data = data, family = binomial(), betaprior = g.prior(nrow(data)),
    modelprior = beta.binomial(1, 1), method = "MCMC", laplace = TRUE,
    MCMC.iterations = iterations, burnin.iterations = burn
  ))
}
invisible(run(20, 20))  # R loads the package's code on first use
for (seed in as.integer(args[-(1:3)])) {
  set.seed(seed)
  time <- system.time(fit <- run(as.integer(args[2]), as.integer(args[3])))
  cat(time[["user.self"]] + time[["sys.self"]], time[["elapsed"]], fit$probne0[-1], "\n")
}
