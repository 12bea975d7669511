# Writes the simulated R files of this folder, and in expected.csv what R computes from them.
# The classes have the slots of FLCore's, so that FLCore need not be installed.
set.seed(1)
FLQuant <- setClass("FLQuant", contains = "array", representation(units = "character"))
slots <- c("catch", "catch.n", "catch.wt", "discards", "discards.n", "discards.wt", "landings",
           "landings.n", "landings.wt", "stock.n", "stock.wt", "m", "mat", "harvest",
           "harvest.spwn", "m.spwn")
FLStock <- setClass("FLStock", slots = c(sapply(slots, function(s) "FLQuant"), range = "numeric"))
FLStocks <- setClass("FLStocks", contains = "list", representation(names = "character"))
years <- 2001:2012

stock <- function(iters = 1, seasons = 1, harvest = "f", fbar = c(2, 3)) {
  quant <- function(values, units = "NA", ages = 1:4) {
    labels <- list(age = ages, year = years, unit = "unique", season = seq_len(seasons),
                   area = "unique", iter = seq_len(iters))
    FLQuant(array(values, unname(lengths(labels)), labels), units = units)
  }
  cells <- 4 * length(years) * iters * seasons
  n <- round(c(9000, 5000, 3000, 2000) * runif(cells, 0.8, 1.2))
  f <- round(c(0.1, 0.3, 0.4, 0.45) * runif(cells, 0.8, 1.2), 3)
  weight <- c(0.2, 0.6, 1.1, 1.9)
  caught <- round(n * f / (f + 0.2) * (1 - exp(-f - 0.2)))
  total <- colSums(matrix(caught * weight * 1.1, 4))
  FLStock(
    catch = quant(total, "t", "all"), catch.n = quant(caught), catch.wt = quant(weight * 1.1),
    landings = quant(total * 0.75, "t", "all"), landings.n = quant(NA_real_),
    landings.wt = quant(NA_real_), discards = quant(total * 0.25, "t", "all"),
    discards.n = quant(NA_real_), discards.wt = quant(NA_real_), stock.n = quant(n, "1000"),
    stock.wt = quant(weight, "kg"), m = quant(0.2), mat = quant(c(0, 0.5, 0.9, 1)),
    harvest = quant(f, harvest), harvest.spwn = quant(0.3), m.spwn = quant(0.4),
    range = c(min = 1, max = 4, minfbar = fbar[1], maxfbar = fbar[2]))
}

summarised <- function(name, x) {
  s <- function(slot) slot(x, slot)@.Data
  fished <- s("harvest") * s("harvest.spwn")
  left <- if (x@harvest@units == "f") exp(-fished) else 1 - fished
  ssb <- apply(s("stock.n") * left * exp(-s("m") * s("m.spwn")) * s("stock.wt") * s("mat"), c(2, 6), sum)
  fbar <- apply(s("harvest")[2:3, , , , , , drop = FALSE], c(2, 6), mean)
  data.frame(stock = name, year = years, ssb = apply(ssb, 1, median), f = apply(fbar, 1, median),
             catch = apply(s("catch"), 2, median),
             width = apply(ssb, 1, function(y) diff(log(quantile(y, c(0.025, 0.975))))))
}

good <- list(gurnet = stock(), dabble = stock(), drawn = stock(iters = 5), rate = stock(harvest = "hr"))
good$dabble@catch[] <- NA_real_
expected <- do.call(rbind, Map(summarised, names(good), good))
expected$catch[expected$stock == "dabble"] <-
  apply(good$dabble@catch.n@.Data * good$dabble@catch.wt@.Data, 2, sum)
write.csv(expected, "expected.csv", row.names = FALSE)
all <- c(good, seasonal = stock(seasons = 2), unitless = stock(harvest = "NA"),
         misranged = stock(fbar = c(2, 9)))
stocks <- FLStocks(unname(all), names = names(all))
save(stocks, file = "stocks.rda", compress = "xz")
saveRDS(good$gurnet, "gurnet.rds")

series <- data.frame(stock = factor("gurnet"), expected[1:12, c("year", "ssb", "f")], row.names = NULL)
series$ssb[3] <- NA
points <- data.frame(stock = "gurnet", blim = 4000L)
climate <- data.frame(year = years, nao = round(rnorm(12), 2))
by_row <- as.matrix(series[c("ssb", "f")])
rownames(by_row) <- years
dated <- data.frame(date = seq(as.Date("2001-01-15"), by = "month", length.out = 12), ssb = 101:112)
fit <- list(summary = series, call = quote(f(x)))
helper <- function(x) x + 1
save(series, points, climate, by_row, dated, fit, helper, file = "workspace.RData", compress = "bzip2")
saveRDS(series, "series.rds", compress = FALSE)
dput(series, "series.rdat", control = c("keepNA", "keepInteger", "niceNames", "showAttributes", "digits17"))
saveRDS(structure(list(data = series, obj = list(fn = helper)), class = "sam"), "sam.rds")
saveRDS(list(rep = list(SSB = 1:3), input = list(), years = 1:3), "wham.rds")
saveRDS(list(a = 1:2e9), "long.rds")
deep <- list()
for (k in 1:150) deep <- list(deep)
saveRDS(deep, "deep.rds")
