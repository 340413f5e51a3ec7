# Write the shipped data sets as plain text. Run from the top of the repository:
#
#     Rscript tools/export_data.R
#
# It needs survival, jsonlite and relsurv 2.3 or later. Older relsurv has the same patients, but
# its slopop stops at 2020, and it lacks ebmt1wide. survexp.us is from survival 3.5 and
# survexp.us2020 from 3.8, so name those that this R can write:
#
#     Rscript tools/export_data.R survexp.us2020

folder <- "survbase/_io/datasets"
sources <- c(
  mgus2 = "survival", survexp.us = "survival", survexp.us2020 = "survival",
  colrec = "relsurv", rdata = "relsurv", slopop = "relsurv", ebmt1wide = "relsurv"
)

# The shortest decimal that reads back as the same double. jsonlite does the reading because it
# rounds correctly, and R's own parser sometimes does not.
exact <- function(x) {
  text <- rep("", length(x))
  for (digits in 17:15) {
    known <- which(!is.na(x))
    candidate <- sprintf("%.*g", digits, x[known])
    same <- jsonlite::fromJSON(paste0("[", paste(candidate, collapse = ","), "]")) == x[known]
    text[known[same]] <- candidate[same]
  }
  text
}

save_csv <- function(columns, name) {
  write.csv(as.data.frame(columns), file.path(folder, paste0(name, ".csv")),
            row.names = FALSE, quote = FALSE, na = "")
}

export_frame <- function(frame, name) {
  save_csv(lapply(frame, function(x) if (class(x)[1] == "numeric") exact(x) else x), name)
  list(columns = lapply(frame, function(x) if (is.factor(x)) I(levels(x)) else class(x)[1]))
}

# One hazard a line, with the first axis changing fastest.
export_ratetable <- function(table, name) {
  save_csv(list(hazard = exact(as.vector(unclass(table)))), name)
  axis <- function(k) {
    cuts <- attr(table, "cutpoints")[[k]]
    list(
      name = names(dimnames(table))[k], type = attr(table, "type")[k],
      labels = dimnames(table)[[k]],
      cutpoints = structure(paste0("[", toString(exact(as.numeric(cuts))), "]"), class = "json")
    )
  }
  list(axes = lapply(seq_along(dim(table)), axis))
}

wanted <- if (length(commandArgs(TRUE))) commandArgs(TRUE) else names(sources)
last_years <- c(survexp.us = "2014", survexp.us2020 = "2020", slopop = "2022")
path <- file.path(folder, "index.json")
index <- jsonlite::read_json(path, simplifyVector = TRUE, simplifyDataFrame = FALSE)
for (name in wanted) {
  package <- sources[[name]]
  value <- getExportedValue(package, sub("2020$", "", name))
  # Results must not move because R's table has grown.
  if (name %in% names(last_years)) stopifnot(tail(dimnames(value)$year, 1) == last_years[[name]])
  export <- if (is.data.frame(value)) export_frame else export_ratetable
  index[[name]] <- c(list(source = paste(package, packageDescription(package)$Version)),
                     export(value, name))
}
jsonlite::write_json(index, path, auto_unbox = TRUE, pretty = TRUE, json_verbatim = TRUE,
                     digits = I(17))
