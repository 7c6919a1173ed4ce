# Rscript polycub.R OUTLINE.csv POINTS.csv OUT.csv
# r for lognormal(5, 2) by polyCub.iso with the analytic radial integral. Prints the seconds taken.
suppressMessages(library(polyCub))
paths <- commandArgs(trailingOnly = TRUE)
outline <- read.csv(paths[1])
points <- as.matrix(read.csv(paths[2]))
plot <- list(list(x = outline$x, y = outline$y))
radial <- function(R, ...) plnorm(R, 5, 2) / (2 * pi)
one <- function(centre) {
  polyCub.iso(plot, intrfr = radial, center = centre, control = list(rel.tol = 1e-6))
}
invisible(one(points[1, ]))
seconds <- system.time(r <- apply(points, 1, one))[["elapsed"]]
writeLines(sprintf("%.15g", r), paths[3])
cat(seconds)
