# Runs chains of MNP::mnp, bayesm::rmnpGibbs or bayesm::rhierMnlRwMixture, with default priors, for r_samplers.py.
# Each chain's file has one draw after another: the coefficients, then the covariance's lower triangle by rows.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
folder <- arguments[2]
numbers <- as.list(as.numeric(arguments[-(1:2)]))
names(numbers) <- c("n", "J", "p", "iterations", "chains", "seed", "seconds", "classes")
invisible(list2env(numbers, globalenv()))

X <- array(readBin(file.path(folder, "X"), "double", n * J * p), c(p, J, n))
y <- readBin(file.path(folder, "y"), "integer", n)
charged <- FALSE
elapsed <- 0

say <- function(...) {
  cat("\nmnpbench", ..., "\n")
  flush(stdout())
}

# A copy of `sampler` that times its compiled loop, so that its checks and reshaping in R are not charged.
with_clock <- function(sampler, loop) {
  inner <- get(loop, environment(sampler))
  scope <- new.env(parent = environment(sampler))
  scope[[loop]] <- function(...) {
    values <- list(...)
    if (charged) say("resume")
    elapsed <<- system.time(result <- do.call(inner, values), gcFirst = FALSE)[["elapsed"]]
    if (charged) say("pause")
    result
  }
  body(sampler) <- body(sampler) # drops the byte code, which has the loop inlined
  environment(sampler) <- scope
  sampler
}

if (package == "MNP") {
  labels <- sprintf("a%04d", 0:J)
  frame <- data.frame(choice = factor(labels[y + 1], labels))
  covariates <- setNames(lapply(1:J, function(j) t(matrix(X[, j, ], p))), labels[-1])
  if (file.exists(tiers <- file.path(folder, "tiers"))) {
    # For rankings MNP takes a matrix, in which more is better and the base comes last.
    ranks <- matrix(readBin(tiers, "integer", n * (J + 1)), n, byrow = TRUE, dimnames = list(NULL, labels))
    frame$choice <- -ranks[, c(1:J + 1, 1)]
    covariates[[labels[1]]] <- matrix(0, n, p)
  }
  sampler <- with_clock(MNP::mnp, ".C")
  position <- matrix(0, J, J)
  position[lower.tri(position, diag = TRUE)] <- seq_len(J * (J + 1) / 2)
  run <- function(count) {
    fit <- sampler(choice ~ -1, frame, choiceX = covariates, cXnames = paste0("x", 1:p), n.draws = count)
    fit$param[, c(1:p, p + t(position)[upper.tri(position, diag = TRUE)]), drop = FALSE]
  }
} else if (package == "hierarchical") {
  # Here X has a row for the base too, and a draw has each component's mean and covariance, and then their sizes.
  rows <- split(seq_len(n), readBin(file.path(folder, "households"), "integer", n))
  units <- lapply(unname(rows), function(own) list(y = y[own] + 1, X = t(matrix(X[, , own], p))))
  sampler <- with_clock(bayesm::rhierMnlRwMixture, "rhierMnlRwMixture_rcpp_loop")
  run <- function(count) {
    # It stores every household's draws, so a long chain is thinned, and a draw stands for those left out.
    every <- max(1, count %/% 2000)
    fit <- sampler(list(p = J, lgtdata = units), list(ncomp = classes), list(R = count, keep = every, nprint = 0))
    draws <- t(sapply(fit$nmix$compdraw, function(draw) {
      unlist(lapply(draw, function(component) {
        cov <- crossprod(solve(component$rooti))
        c(component$mu, cov[upper.tri(cov, diag = TRUE)])
      }))
    }))
    if (classes > 1) draws <- cbind(draws, fit$nmix$probdraw)
    draws[pmin(ceiling(seq_len(count) / every), nrow(draws)), , drop = FALSE]
  }
} else {
  # bayesm's base is its last alternative.
  stacked <- list(p = J + 1, y = ifelse(y == 0, J + 1, y), X = t(matrix(X, p)))
  sampler <- with_clock(bayesm::rmnpGibbs, "rmnpGibbs_rcpp_loop")
  run <- function(count) {
    fit <- sampler(stacked, Mcmc = list(R = count, nprint = 0))
    cbind(unclass(fit$betadraw), unclass(fit$sigmadraw)[, upper.tri(diag(J), diag = TRUE), drop = FALSE])
  }
}

keep <- function(draws, kind, index) {
  writeBin(as.vector(t(draws)), file.path(folder, paste0(kind, index)))
  say(kind, index)
}

# A chain cannot be stopped or resumed, so short pilots find the length that fits into the budget.
if (is.finite(seconds)) {
  count <- 2
  repeat {
    set.seed(seed)
    keep(run(count), "pilot", count)
    if (elapsed > min(1, seconds / 10) || count >= iterations) break
    count <- min(4 * count, iterations)
  }
  iterations <- max(2, min(iterations, floor(0.85 * seconds / chains * count / elapsed)))
}
set.seed(seed)
charged <- TRUE
for (chain in seq_len(chains)) keep(run(iterations), "chain", chain)
