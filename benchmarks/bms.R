# Run BMS again and again on a CSV file whose first column is the response.
# Usage: Rscript bms.R file runs iterations burn
# Prints a line for each run: CPU seconds, wall seconds, then the inclusion probabilities.
suppressMessages(library(BMS))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1])
started <- 0
for (run in seq_len(as.integer(args[2]))) {
  # BMS seeds itself from the clock, so two runs in one second would be the same run.
  while (floor(as.numeric(Sys.time())) <= started) Sys.sleep(0.02)
  started <- floor(as.numeric(Sys.time()) + 0.2)
  time <- system.time(
    fit <- bms(data, burn = as.integer(args[4]), iter = as.integer(args[3]),
               g = "UIP", mprior = "random", mcmc = "bd", user.int = FALSE)
  )
  inclusion <- coef(fit, order.by.pip = FALSE)[, "PIP"]
  cat(time[["user.self"]] + time[["sys.self"]], time[["elapsed"]], inclusion, "\n")
}
