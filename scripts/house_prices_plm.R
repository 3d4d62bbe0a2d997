# Writes tests/panel/plm_produc.csv: what R's plm gives for Munnell's panel, whole and with holes.
# Run from the repository's root: Rscript scripts/house_prices_plm.R
suppressMessages(library(plm))
produc <- read.csv("data/raw/produc.csv")
neighbours <- read.csv("data/raw/us_neighbours.csv")
key <- function(state) sub("TENNESSEE", "TENNESSE", gsub(" ", "_", toupper(state)))
borders <- unclass(table(key(neighbours$focal), key(neighbours$neighbour)))
states <- levels(factor(produc$state))
borders <- borders[states, states]

# Some states start late and some miss a year. tests/panel/test_against_plm.py makes the same holes.
row <- seq_len(nrow(produc))
samples <- list(whole = produc, holes = produc[row %% 53 != 0 & row %% 85 != 1, ])
models <- list(
  static = log(gsp) ~ log(pc) + log(emp),
  dynamic = diff(log(gsp)) ~ lag(diff(log(emp))) + lag(unemp, 2)
)

results <- list()
keep <- function(sample, case, quantity, values) {
  results[[length(results) + 1]] <<- data.frame(
    sample, case, quantity, position = seq_along(values), value = signif(as.numeric(values), 12)
  )
}
for (sample in names(samples)) {
  data <- pdata.frame(samples[[sample]], c("state", "year"))
  for (model in names(models)) {
    # A trend is compared only without holes, because plm's trend skips them.
    for (trend in c(FALSE, if (sample == "whole") TRUE)) {
      fits <- list(
        MG = pmg(models[[model]], data, model = "mg", trend = trend),
        CCEMG = pcce(models[[model]], data, model = "mg", trend = trend),
        CCEP = pcce(models[[model]], data, model = "p", trend = trend)
      )
      for (estimator in names(fits)) {
        fit <- fits[[estimator]]
        case <- paste(model, estimator, if (trend) "trend" else "plain")
        keep(sample, case, "params", coef(fit))
        keep(sample, case, "bse", sqrt(diag(vcov(fit))))
        keep(sample, case, "ssr", sum(as.numeric(residuals(fit))^2))
        keep(sample, case, "rsquared", fit$r.squared)
      }
    }
  }
  growth <- diff(log(data$gsp))
  for (test in c("cd", "lm", "sclm", "bcsclm", "rho", "absrho")) {
    keep(sample, test, "global", pcdtest(growth, test = test)$statistic)
    if (test != "bcsclm") {
      keep(sample, test, "local", pcdtest(growth, test = test, w = borders)$statistic)
    }
  }
  for (type in c("none", "drift", "trend")) for (truncated in c(FALSE, TRUE)) {
    lags <- if (sample == "whole") 1:2 else 1
    statistics <- suppressWarnings(sapply(
      lags, function(q) cipstest(data$unemp, q, type, truncated = truncated)$statistic
    ))
    keep(sample, type, if (truncated) "truncated" else "cips", statistics)
  }
}
path <- "tests/panel/plm_produc.csv"
writeLines(paste("# plm", packageVersion("plm"), "by scripts/house_prices_plm.R"), path)
suppressWarnings(write.table(
  do.call(rbind, results), path, append = TRUE, sep = ",", quote = FALSE, row.names = FALSE
))
