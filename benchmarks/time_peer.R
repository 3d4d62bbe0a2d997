# Times call.R after setup.R, with each CSV file of the working folder as a data frame.
for (package in commandArgs(trailingOnly = TRUE)) {
  if (!suppressMessages(require(package, character.only = TRUE))) quit(status = 3)
}
for (path in list.files(pattern = "[.]csv$")) assign(sub("[.]csv$", "", path), read.csv(path))
source("setup.R")
timed_call <- parse("call.R")

timings <- c()
while (length(timings) < 2 || sum(timings[-1]) < 2) {
  started <- Sys.time()
  answer <- eval(timed_call)
  timings <- c(timings, as.numeric(Sys.time() - started, units = "secs"))
}
writeLines(format(c(median(timings[-1]), as.numeric(answer)), digits = 17), "result.txt")
