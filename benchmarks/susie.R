# Time susie() with its defaults, on a CSV file whose response is y.
# Usage: Rscript susie.R file runs
# Prints a line for each run: CPU seconds, wall seconds.
suppressMessages(library(susieR))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1])
X <- as.matrix(data[names(data) != "y"]) + 0  # it refuses integers
for (run in seq_len(as.integer(args[2]))) {
  time <- system.time(suppressMessages(susie(X, data$y)))
  cat(time[["user.self"]] + time[["sys.self"]], time[["elapsed"]], "\n")
}
