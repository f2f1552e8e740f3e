# The three-stage ratio estimator of chapter 3 of McGarvey et al. (FRDC project 95/138). Run with `assess estimate`.
title: Catch at length from sampled pots (simulated)
model: pot_survey

data:
  pots: data/pot_sampling/pots.csv           # every sampled pot, empty ones too
  lobsters: data/pot_sampling/lobsters.csv   # every animal measured
  logbook: data/pot_sampling/logbook.csv     # pots lifted by every licence on every day

settings:
  bin_width: 4
  variance: licences   # equation 3.2; all_stages is better when many of the licences are sampled
