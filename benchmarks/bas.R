# Run BAS's sampler at several seeds, on a CSV file whose response is y.
# Usage: Rscript bas.R file iterations burn seed...
# Prints a line for each run: CPU seconds, wall seconds, then the inclusion probabilities.
suppressMessages(library(BAS))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1])
run <- function(iterations) {
  bas.lm(y ~ ., data, prior = "g-prior", alpha = nrow(data), modelprior = beta.binomial(1, 1),
         method = "MCMC", MCMC.iterations = iterations, burnin.iterations = as.integer(args[3]))
}
invisible(run(1000))  # R loads the package's code on first use
for (seed in as.integer(args[-(1:3)])) {
  set.seed(seed)
  time <- system.time(fit <- run(as.integer(args[2])))
  cat(time[["user.self"]] + time[["sys.self"]], time[["elapsed"]], fit$probne0[-1], "\n")
}
