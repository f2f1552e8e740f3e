# The delagoae assessment with length compositions, which let it estimate selectivity. The lengths are
# SIMULATED (see data/delagoae/README.md), so the estimates say nothing about the real stock.
title: Palinurus delagoae, with simulated length data
model: age_structured

data:
  catch: data/delagoae/catch.csv
  index: data/delagoae/index.csv
  lengths: data/delagoae/lengths.csv   # simulated; 5 mm bins, the last of them 130 mm and over

settings:
  max_age: 50
  catch_unit: t
  weight_unit: g
  spawning_weight_offset: 0.5
  indices:
    first: {measure: numbers, timing: 0}
    second: {measure: numbers, timing: 0, q_ratio_of: first, sigma_of: first}

parameters:
  K: {value: 1.5e6, lower: 1e5, upper: 1e8}
  M: {value: 0.1, lower: 0.001, upper: 1.0}
  steepness: {value: 0.75, fixed: true}
  q_ratio: {value: 1.5, lower: 0.5, upper: 2.0}
  selectivity_age: {value: 6, lower: 1, upper: 20}       # simulated with 4.5
  selectivity_width: {value: 1, lower: 0.02, upper: 5}   # simulated with 0.6
  # These are fixed unless given `fixed: false` or a phase.
  length_cv: 0.1
  linf: 130
  kappa: 0.13
  length_at_zero: 1.5
  weight_a: 0.0018
  weight_b: 2.77
  maturity_age: 5
