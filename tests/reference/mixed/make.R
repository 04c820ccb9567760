# Writes this folder's tables and lme4.json. Run it here, with lme4, nlme, MASS and jsonlite.
library(lme4)

copy <- function(package, name, columns = TRUE) {
  data(list = name, package = package)
  write.csv(as.data.frame(get(name))[columns], paste0(name, ".csv"), row.names = FALSE, quote = FALSE)
}
copy("nlme", "Orthodont")
copy("MASS", "oats")
copy("MASS", "epil", c("y", "trt", "lbase", "lage", "V4", "subject"))
copy("lme4", "cbpp")
copy("lme4", "sleepstudy")

set.seed(1)
layout <- data.frame(
  y = round(rnorm(24), 2), x = round(rnorm(24, 5), 2), w = round(runif(24, 1, 9), 2),
  f = sample(c("p", "q", "r"), 24, TRUE), a = sample(c(10, 2, 33), 24, TRUE),
  b = sample(c("u", "v"), 24, TRUE), c = sample(c("k", "l"), 24, TRUE)
)
write.csv(layout, "layout.csv", row.names = FALSE, quote = FALSE)

# Z, a term at a time, with the names that lme4 gives its groups, levels and effects.
layouts <- lapply(c(
  "(1 | a)", "(x | a)", "(x + log(w) || a)", "(0 + x | a)", "(x - 1 | b) + (1 | a)", "(1 | a/b)",
  "(x | a/b)", "(1 | a/b/c)", "(1 | a:b)", "(f | a)", "(0 + f | a)", "(f + x || a)", "(x * w | b)",
  "(x:f | b)", "(1 | a) + (1 | b) + (1 | a:b)", "(poly(x, 2) | a)"
), function(terms) {
  lenient <- lmerControl(check.nobs.vs.nRE = "ignore", check.nobs.vs.rankZ = "ignore")
  made <- lFormula(as.formula(paste("y ~ w +", terms)), layout, control = lenient)$reTrms
  list(terms = terms, blocks = lapply(seq_along(made$cnms), function(j) {
    group <- names(made$cnms)[j]
    entries <- Matrix::summary(Matrix::drop0(made$Ztlist[[j]]))
    list(
      group = group, levels = I(levels(made$flist[[group]])), effects = I(made$cnms[[j]]),
      rows = entries$j - 1, columns = entries$i - 1, values = entries$x
    )
  }))
})

set.seed(2)
many <- data.frame(g = rep(1:120, each = 8), h = sample(40, 960, TRUE), x = round(rnorm(960, 2), 2))
many$w <- round(rnorm(120), 2)[many$g]
slope <- rnorm(120, 0, 0.4)
eta <- with(many, 0.4 * x + 0.5 * w - 0.5 + (rnorm(120, 0, 0.8) - slope)[g])
many$y <- round(eta + slope[many$g] * many$x + rnorm(40, 0, 0.5)[many$h] + rnorm(960), 2)
many$won <- rbinom(960, 3, plogis(eta))
many$count <- rpois(960, exp(eta))
many$spread <- rnbinom(960, size = 3, mu = exp(eta))
many$noise <- round(rnorm(960), 2)
write.csv(many, "many.csv", row.names = FALSE, quote = FALSE)

estimates <- function(family, formula, fit) {
  parts <- as.data.frame(VarCorr(fit))
  list(
    family = family, formula = formula, coef = unname(fixef(fit)),
    se = unname(sqrt(diag(as.matrix(vcov(fit))))),
    sd = I(parts$sdcor[is.na(parts$var2) & parts$grp != "Residual"]),
    correlation = I(parts$sdcor[!is.na(parts$var2)]), effects = c(t(ranef(fit)$g))
  )
}
exact <- function(family, formula) {
  estimates(family, formula, glmer(formula, many, family, nAGQ = 15))
}
linear <- "y ~ x + w + (x | g) + (1 | h)"
counts <- "spread ~ x + w + (1 | g)"
fits <- list(
  estimates("gaussian", linear, lmer(linear, many)),
  exact("binomial", "cbind(won, 3 - won) ~ x + w + (1 | g)"),
  exact("poisson", "count ~ x + w + (1 | g)"),
  estimates("negative_binomial", counts, glmer.nb(as.formula(counts), many))
)
found <- list(lme4 = as.character(packageVersion("lme4")), layouts = layouts, fits = fits)
jsonlite::write_json(found, "lme4.json", auto_unbox = TRUE, digits = I(6))
