# Writes the files of data/raw/ that come from R packages (spData, plm, spacetime).
# Run from the project's root: Rscript scripts/extract_raw.R
save <- function(table, name) {
  write.csv(table, file.path("data/raw", name), row.names = FALSE, na = "")
}

data(boston, package = "spData")
save(cbind(boston.c, x = boston.utm[, 1], y = boston.utm[, 2]), "boston.csv")
links <- data.frame(
  focal = rep(seq_along(boston.soi), lengths(boston.soi)) - 1,
  neighbour = unlist(boston.soi) - 1
)
save(links, "boston_neighbours.csv")

data(Produc, package = "plm")
save(Produc, "produc.csv")
data(Cigar, package = "plm")
save(Cigar, "cigar.csv")
data(Gasoline, package = "plm")
save(Gasoline, "gasoline.csv")

data(air, package = "spacetime")
days <- dates >= as.Date("2005-01-01") & dates <= as.Date("2007-12-31")
kept <- rowMeans(is.na(air[, days])) < 0.03
save(data.frame(date = dates[days], t(air[kept, days])), "german_pm10.csv")
where <- attr(stations, "coords")[kept, ]
save(
  data.frame(station = rownames(air)[kept], lon = where[, 1], lat = where[, 2]),
  "german_pm10_stations.csv"
)
