# The designs of Table 2.2 of McGarvey et al. (FRDC project 95/138), by its equation 2.1. Run with `assess estimate`.
title: Pot sampling designs for South Australia's Northern Zone
model: pot_design

data:
  variances: data/pot_sampling/northern_zone_variances.csv   # or the variances.csv of a variance_components fit

settings:
  designs:   # licences, days for each licence, pots on each day
    As sampled: {licence: 38, day: 17.3, pot: 6}
    Option A: {licence: 38, day: 3, pot: 35}
    Option B: {licence: 38, day: 10, pot: 10}
    Option C: {licence: 38, day: 35, pot: 3}
    50 licences: {licence: 50, day: 10, pot: 3}
    75 licences: {licence: 75, day: 17, pot: 3}
  # The report does not print its sampling fractions. The days and pots here are assumed.
  population: {licence: 75, day: 50, pot: 60}
  mean: 1.44   # 5,689 legal-size lobsters in 3,954 pots
