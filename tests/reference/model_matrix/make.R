# R's model.matrix for chosen and for generated formulas.
#
#   Rscript make.R [folder] [number of generated formulas of each kind]
#
# A matrix is recorded by its products with the column `probe`, one number for each column, and its
# span by its rank and the share of `probe` that it explains.

library(splines)
given <- commandArgs(trailingOnly = TRUE)
folder <- if (length(given)) given[1] else "."
count <- if (length(given) > 1) as.integer(given[2]) else 250
set.seed(13)

make_table <- function(n, reach) {
  eighths <- function(low, high) sample(seq(low, high, 1 / 8), n, TRUE)
  data.frame(
    y = eighths(1, 9), x = eighths(2 - reach, 9 + reach), z = eighths(-4 - reach, 4 + reach),
    w = eighths(1, 3), k = sample(c(1, 2, 4), n, TRUE), g = sample(c("u", "v", "t"), n, TRUE),
    h = sample(c("p", "q"), n, TRUE), b = sample(c(TRUE, FALSE), n, TRUE),
    o = factor(sample(c("low", "mid", "high"), n, TRUE), c("low", "mid", "high"), ordered = TRUE),
    d = as.Date("2020-01-01") + sample(0:900, n), m = replace(eighths(0, 5), c(4, 9), NA),
    probe = round(rnorm(n), 3)
  )
}
old <- make_table(120, 0)
new <- make_table(12, 1)
old$f <- factor(5 * old$k)
old$s <- c(t = "a", u = "B", v = "c")[old$g]
old$t <- as.POSIXct(format(old$d), tz = "UTC") + 3600
icuSetCollate(locale = "en_US")
write.csv(old, file.path(folder, "old.csv"), row.names = FALSE)
write.csv(new, file.path(folder, "new.csv"), row.names = FALSE)

# R computes these again on new rows where dsss keeps the fit's values, so only the fit is compared.
relearned <- c(
  "cut(x, 3)", "cut(z, 4, right=FALSE)", "cut(x * 1000, 5, dig.lab=2)", "cut(x, 3, labels=FALSE)",
  "cut(x, quantile(x), include.lowest=TRUE)", "cut(x, 2, labels=c('lo', 'hi')) * z",
  "cut(x, c(-Inf, quantile(x, c(0.3, 0.6)), Inf))", "cut(x, seq(2, 9, length.out=4), include.lowest=T, right=F)",
  "I(x - mean(x, na.rm=TRUE))", "I(x / sd(x))", "I(x / var(x))", "as.numeric(d - min(d))", "cumsum(x)",
  "poly(x, z, degree=2, raw=TRUE)", "interaction(g, h)", "interaction(o, k, sep='_')",
  "interaction(factor(k), h, drop=TRUE) + x"
)
chosen <- c(
  "I(3*k%%2)", "I(3*x%/%2)", "I(12/k%%3)", "I(-x%%3)", "I(x%%3^2)", "I(2*k%in%c(1, 2))",
  "I(x + k %in% 1:2)", "I(k %in% 1:2)", "I(!k %in% -1:2)", "I(k %in% c(0:1, 4))", "I(k %in% (1:2 * 2))",
  "I(k %in% seq(0, 4, by=2))", "I(x * !b)", "I(2^-k)", "I(k == 2L)",
  "I(k == '2')", "I(k != '2')", "I(k %in% c('1', 4))", "I(b == 'TRUE')", "I(as.character(k) == 2)",
  "I(o >= 'mid')", "I(o < 'high') * x", "ifelse(o > 'low', x, 0)",
  "I(ordered(g, levels=c('v', 't', 'u')) > 'v')",
  "ns(x)", "ns(x, 3)", "splines::ns(z, df=5)", "ns(x, 4, intercept=TRUE) - 1", "ns(x, knots=c(4, 6))",
  "ns(x, 3, Boundary.knots=c(3, 8))", "ns(log(x), 2) * h", "ns(d, 3)", "splines::bs(x, 5)",
  "bs(x, knots=5, degree=2, Boundary.knots=c(0, 11))", "bs(x, df=5, intercept=TRUE) - 1",
  "poly(x, 3)", "stats::poly(x, degree=2)", "poly(x, z, degree=2)", "poly(x, log(w), z, degree=3)",
  "scale(x)", "scale(x, center=FALSE)",
  "cut(x, c(0, 4, 6, 11))", "cut(z, c(Inf, 0, -Inf), right=FALSE):x", "cut(x, 0:3 * 4)",
  "ordered(g)", "ordered(k) * x", "ordered(g) - 1", "x:ordered(h)", "as.ordered(k)",
  "ordered(g, levels=c('v', 't', 'u'))", "factor(g, ordered=TRUE)",
  "factor(k, labels=c('a', 'b', 'c'))", "factor(k, c(4, 2, 1), c('a', 'b', 'c'))",
  "factor(k, levels=c('4', '1', '2'))", "factor(k, levels=4:1)",
  "relevel(factor(k), ref='4')", "relevel(factor(k), ref=2)", "relevel(factor(k), ref=3)",
  "relevel(factor(g), 2)", "relevel(factor(k, labels=c('a', 'b', 'c')), 'b')",
  "C(factor(g), contr.sum)", "C(factor(g), contr.helmert)", "C(factor(k), contr.poly)",
  "as.integer(z)", "trunc(z)", "round(x)", "as.character(k)", "pmax(x, 5)", "log(x, base=3)",
  "as.numeric(d)", "as.numeric(d - as.Date('2020-06-01'))", "I(d >= '2021-01-01')",
  "I(d < as.Date('01/02/2021', format='%d/%m/%Y'))", "format(d, '%Y')", "as.numeric(format(d, '%m'))",
  "as.numeric(difftime(d, as.Date('2020-01-01'), units='weeks'))",
  "asin(sqrt(w / 4))", "acos(w / 4)", "atan(z)", "atanh(w / 4)", "sinh(z)", "cosh(z)",
  "qlogis(w / 4)", "plogis(z)", "qnorm(w / 4)", "pnorm(z)", "ifelse(x > 5, TRUE, FALSE):z",
  "I(poly(x, 2, raw=TRUE) * z)", "I(cbind(x) - scale(z, 1, 2))", "pmax(cbind(x, z), w)",
  "m + g", "(x + z) %in% (g + h)", "g/x", "g*h*x", "x + offset(z)"
)
# The examples in the manual's table of differences.
different <- c(
  "o", "s", "relevel(factor(k + 1), ref=2)", "as.numeric(f)", "as.numeric(o)", "as.numeric(t)",
  "I(k == '2.0')", "round(z / 2.5, 1)", "m + scale(x)", "ifelse(x > 9, m, z)", "is.na(m)", "cumsum(m)",
  "sqrt(z)", "cut(x, c(3, 5, 7))", "factor(k, levels=1:2)", "g:h", "x:h + h:g", "bs(pmax(x, 6), df=5)",
  "(1 + z):x", "z + 1*x", "d", "x + y", "I(k < '2')", "I(k == 1:2)", "I(x / x[1])", "as.numeric(factor(k))"
)

pick <- function(...) sample(c(...), 1)
perhaps_bracketed <- function(text, chance) if (runif(1) < chance) paste0("(", text, ")") else text
terms_text <- function(depth) {
  if (depth == 0 || runif(1) < 0.15) return(pick("x", "z", "g", "h", "b", "factor(k)", "log(w)"))
  if (runif(1) < 0.1) return(paste0("(", terms_text(depth - 1), ")^", pick(2, 3)))
  sign <- pick(" + ", " + ", " + ", " - ", "*", "*", ":", ":", "/", " %in% ")
  perhaps_bracketed(paste0(terms_text(depth - 1), sign, terms_text(depth - 1)), 0.4)
}
value_text <- function(depth) {
  if (depth == 0 || runif(1) < 0.15) return(pick("x", "z", "w", "k", "k", "b", "2", "3", "0.5"))
  left <- value_text(depth - 1)
  text <- switch(pick("join", "join", "join", "join", "sign", "in", "power", "call"),
    join = paste(left, pick("+", "-", "*", "*", "/", "%%", "%%", "%/%", ">", "<=", "==", "&", "|"), value_text(depth - 1)),
    sign = paste0(pick("-", "-", "!"), left),
    `in` = paste(left, "%in%", pick("1:2", "c(2, 4)", "-1:1", "c(0:1, 3)")),
    power = paste0(left, "^", pick("2", "3", "-1")),
    call = paste0(pick("abs", "floor", "ceiling", "round", "sign"), "(", left, ")")
  )
  perhaps_bracketed(text, 0.25)
}
generated_terms <- replicate(count, paste0(terms_text(3), pick("", "", "", "", " - 1", " + 0")))
generated_values <- replicate(count, paste0("I(", value_text(3), ")"))

joined <- function(values) paste(values, collapse = ";")
products <- function(X, table) joined(signif(colSums(X * table[rownames(X), "probe"]), 11))
record <- function(right, kind) {
  frame <- model.frame(as.formula(paste("y ~", right)), old, drop.unused.levels = TRUE)
  model <- terms(frame)
  X <- model.matrix(model, frame)
  own <- colnames(X) != "(Intercept)"
  # dsss refuses a NaN, where R drops its row.
  if (!any(own) || !all(is.finite(X)) || (kind %in% c("terms", "values") && nrow(X) < nrow(old))) return(NULL)
  predicted <- ""
  if (kind == "chosen" && !right %in% relearned) {
    later <- suppressWarnings(model.frame(model, new, xlev = .getXlevels(model, frame)))
    later <- model.matrix(model, later, contrasts.arg = attr(X, "contrasts"))
    predicted <- products(later[, own, drop = FALSE], new)
  }
  probe <- old[rownames(X), "probe"]
  data.frame(
    kind, right, intercept = !all(own), terms = joined(attr(model, "term.labels")),
    names = if (kind == "chosen") joined(colnames(X)[own]) else "", rank = qr(X)$rank,
    explained = signif(sum(qr.fitted(qr(X), probe)^2) / sum(probe^2), 9),
    fitted = products(X[, own, drop = FALSE], old), predicted
  )
}
# R itself refuses some generated text, such as a < b < c.
attempt <- function(right, kind) tryCatch(suppressWarnings(record(right, kind)), error = function(e) NULL)
rows <- c(
  lapply(c(chosen, relearned), record, "chosen"),
  suppressWarnings(lapply(different, record, "different")),
  lapply(unique(generated_terms), attempt, "terms"),
  lapply(unique(generated_values), attempt, "values")
)
write.csv(do.call(rbind, rows), file.path(folder, "answers.csv"), row.names = FALSE)
