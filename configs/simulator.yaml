# Individual lobsters in monthly steps, after McGarvey et al. (FRDC 95/138), chapter 4.
# Run it with `assess simulate`. Lengths are in mm and weights in kg; a fishing year starts on 1 July.
title: A simulated rock lobster fishery
model: simulator
seed: 1

settings:
  first_year: 1983
  years: 14
  burn_in: 15                      # years of constant settlement before the first year
  M: 0.1
  settlement:
    pattern: spike                 # constant, random, cyclical or spike; or give data.settlement
    mean: 10000
  regions:                         # add more, each with its own growth
    all:
      male: {kappa: 0.19, linf: 200}
      female: {kappa: 0.243, linf: 146.5}   # once mature; until then females grow as males do
  growth:
    kappa_cv: 0.3
    linf_cv: 0.3
    moulting_size: 88.5
    moult_months: [7, 1]
    juvenile_delay: 2              # years; with it, the spike of 1985 recruits in 1989 and 1990, as in the paper
  maturity: {length: 98.5, slope: 0.11}
  fishing:
    # F is 0.4 unless you give one of these:
    # F: {1983: 0.3, 1990: 0.5}    # each value holds until the next
    # effort: {1983: 8000, 1990: 12000}
    catchability: 4.0e-5
    catchability_cv: 0
    months: [10, 11, 12, 1, 2, 3, 4]
    legal_size: 98.5               # or by year: {1983: 98.5, 1994: 102}
    under_reporting: 0
  sampling: {probability: 0.01, bin_width: 4}
  tagging: {releases: 200}         # a year; first_year and last_year confine them to a period
