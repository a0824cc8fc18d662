# Fits a case that benchmarks/peer.py wrote, and prints "name value" lines.
#   Rscript fit.R CASE once             a whole assessment, as a script would run it
#   Rscript fit.R CASE repeat COUNT     the median time of nlminb and sdreport
#   Rscript fit.R CASE batch CORES      a fit for each value of M, each from the fit before it
suppressPackageStartupMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
case <- source(arguments[1])$value
invisible(dyn.load(dynlib(case$library)))

prepare <- function(start = case$start, data = case$data, fixed = case$fixed) {
  map <- sapply(fixed, function(name) factor(NA), simplify = FALSE)
  MakeADFun(data, start, map, random = case$random, DLL = basename(case$library),
            silent = TRUE)
}

fit <- function(model) {
  optimum <- nlminb(model$par, model$fn, model$gr,
                    control = list(eval.max = 5000, iter.max = 5000))
  list(nll = optimum$objective, report = sdreport(model, optimum$par, getReportCovariance = FALSE))
}

say <- function(name, values) cat(name, sprintf("%.10g", values), "\n")
now <- function() as.numeric(Sys.time())

if (arguments[2] == "once") {
  result <- fit(prepare())
  write.csv(summary(result$report), sub("R$", "csv", arguments[1]))
  say("nll", result$nll)
  say("last_ssb_se", tail(result$report$sd[names(result$report$value) == "ssb"], 1))
} else if (arguments[2] == "repeat") {
  say("seconds", median(replicate(as.integer(arguments[3]), {
    model <- prepare()
    began <- now()
    fit(model)
    now() - began
  })))
} else {
  cores <- as.integer(arguments[3])
  began <- now()
  nll <- parallel::mclapply(parallel::splitIndices(length(case$M), cores), function(share) {
    start <- case$start
    natural <- case$data$natural
    sapply(case$M[share], function(M) {
      model <- if (is.null(natural)) {
        prepare(modifyList(start, list(log_M = log(M))), fixed = "log_M")
      } else {
        prepare(start, modifyList(case$data, list(natural = natural * M / mean(natural))))
      }
      result <- fit(model)
      start <<- model$env$parList(par = model$env$last.par.best)
      result$nll
    })
  }, mc.cores = cores)
  say("seconds", now() - began)
  say("nll", unlist(nll))
}
