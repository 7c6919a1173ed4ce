# Rscript jags.R ANIMALS.csv OUT.csv
# truesurv's default model with latent states, as WinBUGS users write it. ANIMALS.csv has r and then
# one column an occasion. Writes draws of mean juvenile survival, and prints the CPU seconds taken.
suppressMessages(library(rjags))
paths <- commandArgs(trailingOnly = TRUE)
animals <- read.csv(paths[1])
y <- as.matrix(animals[, -1])
first <- apply(y, 1, function(seen) min(which(seen == 1)))
last <- apply(y, 1, function(seen) max(which(seen == 1)))
# States between the first and last captures are known, and giving them speeds JAGS up.
known <- ifelse(col(y) >= first & col(y) <= last, 1, NA)

model <- "model {
  for (k in 1:3) {  # juvenile survival, adult survival, detection
    middle[k] ~ dunif(0, 1)
    sd[k] ~ dnorm(0, 1) T(0, )
    for (t in 1:(T - 1)) {
      e[k, t] ~ dnorm(0, pow(sd[k], -2))
      logit(rate[k, t]) <- logit(middle[k]) + e[k, t]
    }
  }
  for (i in 1:N) {
    z[i, first[i] + 1] ~ dbern(rate[1, first[i]] * r[i])
    for (t in (first[i] + 2):T) { z[i, t] ~ dbern(rate[2, t - 1] * z[i, t - 1]) }
    for (t in (first[i] + 1):T) { y[i, t] ~ dbern(rate[3, t - 1] * z[i, t]) }
  }
  S <- mean(rate[1, 1:(T - 1)])
}"
data <- list(y = y, z = known, r = animals$r, first = first, N = nrow(y), T = ncol(y))
inits <- lapply(1:4, function(chain) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = chain))
used <- system.time({
  fit <- jags.model(textConnection(model), data, inits, n.chains = 4, n.adapt = 500, quiet = TRUE)
  draws <- coda.samples(fit, "S", 4000, progress.bar = "none")
})
write.table(sapply(draws, as.numeric), paths[2], sep = ",", row.names = FALSE, col.names = FALSE)
cat(used[["user.self"]] + used[["sys.self"]])
