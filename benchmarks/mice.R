# Impute a CSV file 20 times with mice's defaults, and write the tables one under another.
# Usage: Rscript mice.R file output
# Prints the CPU seconds of the imputation.
suppressMessages(library(mice))
args <- commandArgs(trailingOnly = TRUE)
data <- read.csv(args[1])
time <- system.time(imputed <- mice(data, m = 20, printFlag = FALSE, seed = 1))
write.csv(complete(imputed, "long"), args[2], row.names = FALSE)
cat(time[["user.self"]] + time[["sys.self"]], "\n")
