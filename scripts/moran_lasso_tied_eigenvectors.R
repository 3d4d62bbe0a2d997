# Writes the basis that R gives to the one repeated eigenvalue of Boston's weights.
# Run it from the root of the repository: Rscript scripts/moran_lasso_tied_eigenvectors.R [FILE]
#
# Any rotation of these six eigenvectors is as valid, and each BLAS and LAPACK returns its own. The
# authors' Windows log needs that of the reference libraries, version 3.11. On Debian, select them
# with R_LD_LIBRARY_PATH=/usr/lib/R/lib:/usr/lib/x86_64-linux-gnu/blas:/usr/lib/x86_64-linux-gnu/lapack
target <- commandArgs(trailingOnly = TRUE)
if (length(target) == 0) target <- "data/derived/moran_lasso/boston_tied_eigenvectors.csv"

data(boston, package = "spData")
links <- matrix(0, length(boston.soi), length(boston.soi))
for (tract in seq_along(boston.soi)) links[tract, boston.soi[[tract]]] <- 1
spectrum <- eigen(links / max(rowSums(links)), symmetric = TRUE)

tied <- which(abs(spectrum$values + 1 / 8) < 1e-10)
basis <- spectrum$vectors[, tied]
rows <- which(rowSums(basis^2) > 1e-20)
cells <- matrix(sprintf("%.17g", basis[rows, ]), length(rows))
colnames(cells) <- paste0("ev", tied)
write.csv(cbind(row = rows, cells), target, row.names = FALSE, quote = FALSE)
message("Wrote ", target, " with ", La_library(), " and ", extSoftVersion()[["BLAS"]])
