# The last step from station records to an assessment: see docs/models/fims.md.
title: Assessment fitted to a trap survey (simulated)
model: age_structured

data:
  catch: data/fims/catch.csv   # tonnes
  index: data/fims/index.csv   # as fims_additional_variance.yaml writes it, with a series for each zone

settings:
  max_age: 30
  catch_unit: t
  weight_unit: g
  indices:                     # the table's errors hold the additional variance, so none is estimated here
    North: {measure: numbers, sigma: given}
    South: {measure: numbers, sigma: given}

parameters:
  K: {value: 5e7, lower: 1e6, upper: 1e9}   # the truth is 3e7
  M: {value: 0.15, fixed: true}
  steepness: {value: 0.75, fixed: true}
  linf: 130
  kappa: 0.13
  length_at_zero: 1.5
  weight_a: 0.0018
  weight_b: 2.77
  maturity_age: 5
  selectivity_age: 5
  selectivity_width: 0.5
