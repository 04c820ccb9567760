# Reads the simulated cohort from standard input, and prints what coxph and survfit make of it.
library(survival)
cohort <- read.csv(file("stdin"))
new <- data.frame(x = c(40, 65), z = c(1, 0), g = c("a", "b"), site = c("v", "u"), o = c(0, 0.1))
times <- c(1, 2.5, 6, 12)

answer <- function(fit, data) {
  curves <- lapply(1:2, function(i) summary(survfit(fit, new[i, ], conf.type = "log-log"), times))
  part <- function(name) lapply(curves, function(curve) as.numeric(curve[[name]]))
  list(
    coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))),
    concordance = unname(concordance(fit)$concordance),
    mean = part("surv"), lower = part("lower"), upper = part("upper")
  )
}
plain <- coxph(Surv(time, status) ~ x + z + g, cohort)
tied <- coxph(
  Surv(start, stop, status) ~ x + z + g + strata(site) + offset(o), cohort, weights = w, robust = FALSE
)
small <- coxph(Surv(time, status) ~ karno + age + celltype, veteran)
cat(jsonlite::toJSON(list(
  source = paste("survival", packageVersion("survival")),
  plain = answer(plain), tied = answer(tied),
  exact = list(
    loglik = tied$loglik[2], residuals = unname(residuals(tied, "deviance")[1:8]),
    trends = as.list(cox.zph(small, transform = "rank")$table[1:3, "p"]),
    linear = unname(small$linear.predictors)
  )
), digits = 10, auto_unbox = TRUE), "\n")
