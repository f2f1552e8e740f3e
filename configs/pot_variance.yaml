# Where the variance of pot catches lies, after chapter 2 of McGarvey et al. (FRDC project 95/138).
title: Variance among licences, days and pots (simulated)
model: variance_components

data:
  records: {path: data/pot_sampling/pots.csv, ignore: [year, pot]}

settings:
  response: count
  levels: [licence, day]   # from the outermost in
  record_level: pot        # what one row is

fit:
  method: reml
