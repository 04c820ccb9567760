# Fit one model with lmer or glmer, and print the CPU seconds.
# Usage: Rscript lme4.R file family formula
suppressMessages(library(lme4))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1], stringsAsFactors = TRUE)
formula <- as.formula(args[3])
time <- system.time(suppressWarnings(
  if (args[2] == "gaussian") lmer(formula, data) else glmer(formula, data, args[2])
))
cat(time[["user.self"]] + time[["sys.self"]], "\n")
