# TMB's side of versus_tmb.py: Rscript run.R TASK TWIN FOLDER
# "cold" compiles and fits, "fit" only fits, "many" also profiles and refits, and "time" times.
arguments <- commandArgs(trailingOnly = TRUE)
task <- arguments[1]
twin <- arguments[2]
setwd(arguments[3])
suppressMessages(library(TMB))

if (task == "cold") {
  unlink(paste0(twin, c(".o", ".so")))
  invisible(compile(paste0(twin, ".cpp"), framework = "TMBad", flags = "-O2"))
}
dyn.load(dynlib(twin))

inputs <- jsonlite::fromJSON("twin.json")
fold <- function(item) {
  if (!is.null(item[["i"]])) {
    return(Matrix::sparseMatrix(item$i, item$j, x = item$values, dims = item$dim, index1 = FALSE, repr = "T"))
  }
  if (length(item$dim) > 1) array(item$values + 0, item$dim) else unlist(item$values) + 0
}
numbers <- function(items) lapply(items, function(item) if (length(item$values)) fold(item) else numeric(0))
model <- MakeADFun(numbers(inputs$data), numbers(inputs$parameters), random = inputs$random, DLL = twin, silent = TRUE)
if (!is.null(inputs$data$with_data)) model <- normalize(model, flag = "with_data")
lower <- ifelse(inputs$lower <= -1e300, -Inf, inputs$lower)
upper <- ifelse(inputs$upper >= 1e300, Inf, inputs$upper)
initial <- model$env$last.par.best
control <- list(iter.max = 1e4, eval.max = 2e4)
# On delagoae's ridge nlminb needs the exact Hessian: without it, 10,000 iterations do not reach the optimum.
hessian <- if (twin == "delagoae") model$he
descend <- function(start) nlminb(start, model$fn, model$gr, hessian, lower = lower, upper = upper, control = control)

fit_with_errors <- function() {
  # Forget the last fit's random effects.
  model$env$last.par <- model$env$last.par.best <- initial
  model$env$value.best <- Inf
  fit <- descend(model$par)
  list(fit = fit, report = suppressWarnings(sdreport(model, fit$par)))
}

# M is the second parameter. Holding it in R avoids taping again for each point.
profile_and_refits <- function() {
  best <- inputs$optimum
  observed <- model$env$data$index
  objectives <- c()
  for (side in list(inputs$profile[inputs$profile > best[2]], rev(inputs$profile[inputs$profile <= best[2]]))) {
    rest <- best[-2]
    for (value in side) {
      fit <- nlminb(
        rest, function(p) model$fn(append(p, value, 1)), function(p) model$gr(append(p, value, 1))[-2],
        function(p) model$he(append(p, value, 1))[-2, -2], lower = lower[-2], upper = upper[-2], control = control
      )
      rest <- fit$par
      objectives <- c(objectives, fit$objective)
    }
  }
  for (row in seq_len(nrow(inputs$indices))) {
    model$env$data$index <- inputs$indices[row, ]
    objectives <- c(objectives, descend(best)$objective)
  }
  model$env$data$index <- observed
  objectives
}

# As in measuring.py: after a call to warm up unless it is slow, and quick calls in a group.
seconds_for <- function(work) {
  seconds <- function(calls) {
    start <- Sys.time()
    for (call in seq_len(calls)) work()
    as.numeric(Sys.time() - start, units = "secs") / calls
  }
  first <- seconds(1)
  if (first > 2) first else seconds(max(1, floor(0.2 / first)))
}

if (task == "time") {
  answer <- list("fit with SEs" = seconds_for(fit_with_errors))
  if (is.null(inputs$random)) {
    # TMB skips the forward pass at a point that it has just seen, so the point moves a little each time.
    nearby <- function() inputs$optimum + 1e-9 * runif(length(lower))
    answer$gradient <- seconds_for(function() model$gr(nearby()))
    answer$Hessian <- seconds_for(function() model$he(nearby()))
  }
  if (!is.null(inputs$profile)) answer[["profile and refits"]] <- seconds_for(profile_and_refits)
} else {
  found <- fit_with_errors()
  answer <- list(objective = found$fit$objective, estimates = unname(found$fit$par))
  answer$at_our_optimum <- as.numeric(model$fn(inputs$optimum))
  if (task == "many" && !is.null(inputs$profile)) answer$many <- profile_and_refits()
}
jsonlite::write_json(answer, "answer.json", auto_unbox = TRUE, digits = NA)
