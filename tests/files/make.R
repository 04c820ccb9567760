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

# The rest needs haven, hms, lubridate, data.table, bit64 and foreign.
hours <- c(2, 25, NA)
columns <- list(
  down = 3:1,
  big = 3e9:(3e9 - 2),
  lazy = as.character(c(0.1 + 0.2, NA, 1e5)),
  lazy_whole = as.character(c(100000L, NA, -2L)),
  lazy_run = as.character(99999:100001),
  lazy_levels = structure(3:1, levels = as.character(3:1), class = "factor"),
  sorted = sort(c(2.5, 1.5, 3.5)),
  unknown = addNA(factor(c("a", NA, "b"))),
  odd = c("a b?\\?", "", "\u00e9\n"),
  latin = iconv(c("\u00e9", "a", NA), "UTF-8", "latin1"),
  bytes = as.raw(c(0, 16, 255)),
  long = bit64::as.integer64(c(5, NA, 2^40)),
  difftime = as.difftime(hours, units = "hours"),
  hms = hms::hms(hours = hours),
  duration = lubridate::dhours(hours),
  period = lubridate::days(c(0, 1, NA)) + lubridate::hours(c(2, 1, NA)),
  interval = lubridate::as.interval(lubridate::dhours(hours), as.POSIXct("2024-01-01", "UTC")),
  itime = data.table::as.ITime(c("02:00:00", "01:00:00", NA)),
  idate = data.table::as.IDate(c("2024-03-25", "1066-10-14", NA)),
  zone = as.POSIXct(c("2024-03-01 23:30", "2024-07-01 23:30", NA), "America/New_York"),
  fields = as.POSIXlt(c("2024-03-01 23:30", "2024-07-01 23:30", NA), "America/New_York"),
  tagged = haven::labelled(c(1, haven::tagged_na("a"), 2), c(x = 1, x = 2, no = haven::tagged_na("a"))),
  wild = structure(c(0, 3e6, Inf), class = "Date"),
  list = list(1, "a", sum),
  cube = array(1:12, c(3, 2, 2)),
  record = vctrs::new_rcrd(list(a = 1:3, b = 1:3))
)
classes <- structure(columns, class = "data.frame", row.names = c(NA, -3L))
saveRDS(classes, "classes.rds")
saveRDS(classes, "classes_ascii.rds", ascii = NA, compress = "xz")
writeBin(memCompress(serialize(classes, NULL, xdr = FALSE), "xz"), "classes_native.rds")

local({
  d <- data.frame(y = c(0, 1, 0, 1), x = 4:1)
  fit <- glm(as.formula("y ~ x", globalenv()), binomial, d)
  wide <- reformulate(rep("x", 3000), "y", env = globalenv())
  others <- list(
    as.raw(1:3), 1:1e10, 2i, quote(f(a, )), expression(1), baseenv(), .BaseNamespaceEnv,
    as.environment("package:stats"), new("externalptr"), getClass("numeric"),
    rlang::new_weakref(globalenv()), as.pairlist(1:3000), paste
  )
  suppressWarnings(save(fit, wide, others, d, file = "crowded.rda", compress = "xz"))
})

d <- data.frame(
  y = c(1.5, NA, -2), k = c(1L, NA, 300L), ok = c(TRUE, NA, FALSE), town = c("Z\u00fcrich", "", "Oslo"),
  g = factor(c("b", NA, "a"), c("b", "a")), day = as.Date(c("2024-03-25", NA, "1950-01-02")),
  time = as.POSIXct(c("2024-03-25 10:30:00", NA, "1950-01-02 23:59:59"), tz = "UTC")
)
for (version in c(6, 7, 10)) {
  foreign::write.dta(d[-4][-6], sprintf("foreign%d.dta", version), version = version)
}
# Before Stata 14, haven takes no name of one letter.
haven::write_dta(setNames(d, paste0(names(d), "_")), "haven12.dta", version = 12)
haven::write_dta(d, "haven14.dta")
d$stay <- hms::hms(hours = hours)
haven::write_sav(d, "haven.sav")
haven::write_xpt(d, "haven.xpt")
haven::write_sas(d, "haven.sas7bdat")
for (name in c("haven.sas7bdat", "haven14.dta")) system2("gzip", c("-nf", name))
