# Fits a case that benchmarks/peer.py wrote, and prints "name value" lines and then "end".
#   Rscript fit.R CASE once           a whole assessment, as a script would run it
#   Rscript fit.R CASE repeat COUNT   the median time of nlminb and sdreport
#   Rscript fit.R CASE batch CORES    each fit of the case's batch, on forked processes
# The last two work once for each line of input, so that assess can take its turn in between.
suppressPackageStartupMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
case <- source(arguments[1])$value
invisible(dyn.load(dynlib(case$library)))

prepare <- function(case) {
  map <- sapply(case$fixed, function(name) factor(NA), simplify = FALSE)
  MakeADFun(case$data, case$start, map, random = case$random, DLL = basename(case$library),
            silent = TRUE)
}

fit <- function(model) {
  optimum <- nlminb(model$par, model$fn, model$gr,
                    control = list(eval.max = 5000, iter.max = 5000))
  list(nll = optimum$objective, report = sdreport(model, optimum$par, getReportCovariance = FALSE))
}

say <- function(name, values) cat(name, sprintf("%.10g", values), "\n")
now <- function() as.numeric(Sys.time())

once <- function() {
  result <- fit(prepare(case))
  write.csv(summary(result$report), sub("R$", "csv", arguments[1]))
  say("nll", result$nll)
  say("last_ssb_se", tail(result$report$sd[names(result$report$value) == "ssb"], 1))
}

repeated <- function(count) {
  say("seconds", median(replicate(count, {
    model <- prepare(case)
    began <- now()
    fit(model)
    now() - began
  })))
}

batch <- function(cores) {
  began <- now()
  nll <- parallel::mclapply(case$batch, function(changes) {
    tryCatch(suppressWarnings(fit(prepare(modifyList(case, changes)))$nll), error = function(e) NaN)
  }, mc.cores = cores)
  say("seconds", now() - began)
  say("nll", unlist(nll))
}

if (arguments[2] == "once") {
  once()
  cat("end\n")
} else {
  work <- switch(arguments[2], "repeat" = repeated, batch = batch)
  fit(prepare(case))  # R loads and compiles its functions on first use
  turns <- file("stdin", "r")
  cat("end\n")
  flush(stdout())
  while (length(readLines(turns, 1))) {
    work(as.integer(arguments[3]))
    cat("end\n")
    flush(stdout())
  }
}
