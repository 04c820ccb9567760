# Writes the R files in this folder: Rscript make.R
labelled <- function(x, labels, ...) {
  structure(x, labels = labels, ..., class = c("haven_labelled", "vctrs_vctr", "double"))
}
d <- data.frame(
  y = c(1.5, NA, -2), k = c(1L, NA, 3L), n = 1:3, ok = c(TRUE, NA, FALSE),
  town = c("Z\u00fcrich", NA, "NA"),
  g = factor(c("b", NA, "a"), c("b", "a")),
  o = ordered(c("mid", "low", "high"), c("low", "mid", "high")),
  day = as.Date(c("2024-03-25", NA, "1950-01-02")),
  time = as.POSIXct(c("2024-03-25 10:30:00", NA, NA), tz = "UTC"),
  row.names = c("Fiat", "Ford", "Volvo")
)
d$z <- scale(c(1, 2, 3))
d$m <- cbind(a = 1:3, b = 4:6)
columns <- c(d, list(sex = labelled(c(2, 9, 1), c(m = 1, f = 2, refused = 9), na_values = 9)))
attributes(columns) <- modifyList(attributes(d), list(names = names(columns)))
saveRDS(columns, "types.rds")
saveRDS(columns, "types_ascii.rds", ascii = TRUE, version = 2, compress = "bzip2")
first <- data.frame(a = 1:2)
second <- cbind(b = c(0.5, 1.5), c = 3:4)
helper <- function(x) x + 1
save(first, second, helper, file = "workspace.rda", compress = "xz")
saveRDS(1:3, "vector.rds")
