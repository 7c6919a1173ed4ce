# Makes capthist.rds: a synthetic study of three sessions, laid out as secr's capthist is.
layout <- function(x, usage = NULL) {
  structure(data.frame(x = x, y = c(0, 0), row.names = c("T1", "T2")),
            class = c("traps", "data.frame"), detector = "multi", usage = usage)
}
session <- function(ids, sex, nights, caught, traps) {
  held <- array(0, c(length(ids), nights, 2), list(ids, 1:nights, 1:2))
  held[caught[, 1:3, drop = FALSE]] <- caught[, 4]
  structure(held, class = "capthist", traps = traps, covariates = data.frame(Sex = factor(sex)))
}
saveRDS(structure(class = c("capthist", "list"), list(
  "2001" = session(c("a", "b"), c("F", "M"), 3, rbind(c(1, 1, 1, 1), c(1, 2, 2, 1), c(2, 2, 1, 1)),
                   layout(c(0, 30), rbind(c(1, 1, 1), c(0.5, 1, 0)))),
  "2002" = session(c("a", "b", "c"), c("F", "M", "F"), 2,
                   rbind(c(1, 1, 2, 1), c(2, 2, 1, -1), c(3, 1, 1, 1)), layout(c(0, 40))),
  "2003" = session(character(0), character(0), 2, matrix(0, 0, 4), layout(c(0, 40)))
)), "capthist.rds")

# Makes histories.rds, with no traps, as openCR has them: nights 1 and 2 are one occasion.
held <- array(c(1, 0, 0, 1, 1, 0, 0, 1), c(2, 4, 1), list(c("a", "b"), 1:4, 1))
saveRDS(structure(held, class = "capthist", intervals = c(0, 0.5, 2),
                  covariates = data.frame(freq = c(3, 1))), "histories.rds")

# Makes one_session.rds: four nights, of which the first caught nothing.
saveRDS(session(c("a", "b"), c("F", "M"), 4, rbind(c(1, 2, 1, 1), c(1, 4, 2, 1), c(2, 3, 1, 1)),
                layout(c(0, 30), rbind(c(1, 1, 1, 1), c(1, 1, 0, 1)))), "one_session.rds")

# Make three tiny files that stand for more than may be read.
saveRDS(1:2e9, "long_sequence.rds")
saveRDS(as.character(1:4e6), "long_text.rds")
saveRDS(structure(list(), names = character(0), class = "data.frame", row.names = c(NA, -2e9L)),
        "many_rows.rds")

# Makes columns.rds: columns of bit64 and sf, times with no zone, and text of no stated encoding.
tag <- readBin(as.raw(c(0x01, 0x60, 0x2b, 0xb1, 0x1f, 0x7d, 0x03, 0)), "double", endian = "little")
point <- function(x, y) structure(c(x, y), class = c("XY", "POINT", "sfg"))
unzoned <- function(text) .POSIXct(as.numeric(as.POSIXct(text, "Europe/Berlin")), "")
columns <- list(
  id = structure(c(tag, tag, -0), class = "integer64"),
  midnight = unzoned(c("2020-01-01", "2020-07-01", "2021-01-01")),
  moment = unzoned(c("2020-01-01 00:20", "2020-07-01 09:11", "2021-03-01 17:45")),
  place = c(rawToChar(as.raw(c(0x50, 0x72, 0xe9))), "Bois", "Bois"),
  geometry = structure(
    list(point(10, 50), point(10.5, 50.5), point(NA_real_, NA_real_)), class = c("sfc_POINT", "sfc"),
    crs = structure(list(input = "ETRS89", wkt = "EPSG:4258"), class = "crs")
  )
)
saveRDS(structure(columns, row.names = 1:3, class = c("sf", "data.frame")), "columns.rds")

# Makes strata.rds: two of openCR's strata, each of which numbers its animals from 1.
stratum <- structure(
  array(c(1, 0, 1, 0), c(1, 4, 1)), class = "capthist",
  intervals = c(0, 0.5, 0), sessionlabels = c("2018", "2019")
)
saveRDS(structure(list(F = stratum, M = stratum), class = c("capthist", "list")), "strata.rds")
