# Run one chain of spikeSlabGAM at several seeds, on a CSV file with a response y and a grouping factor g.
# Usage: Rscript spike_slab_gam.R file family iterations seed...
# Prints a line for each run: CPU seconds, wall seconds, then the columns' inclusion probabilities.
suppressMessages(library(spikeSlabGAM))
options(mc.cores = 1)
args <- commandArgs(trailingOnly = TRUE)
data <- transform(read.csv(args[1]), g = factor(g))
terms <- sprintf("lin(%s)", setdiff(names(data), c("y", "g")))
formula <- reformulate(c(terms, "rnd(g)"), "y")
for (seed in as.integer(args[-(1:3)])) {
  set.seed(seed)
  mcmc <- list(nChains = 1, chainLength = as.integer(args[3]), burnin = 250, thin = 1, verbose = FALSE)
  capture.output(time <- system.time(
    fit <- suppressMessages(spikeSlabGAM(formula, data, family = args[2], mcmc = mcmc))
  ))
  inclusion <- colMeans(fit$samples$pV1[[1]])
  cat(time[["user.self"]] + time[["sys.self"]], time[["elapsed"]], inclusion[grep("lin", names(inclusion))], "\n")
}
