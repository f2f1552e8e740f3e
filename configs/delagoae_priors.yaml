# delagoae.yaml with priors on M and K that owe nothing to the CPUE. It is meant for `assess sample`.
title: Palinurus delagoae, with priors on M and K
model: age_structured

data:
  catch: data/delagoae/catch.csv   # trawl and trap together, in tonnes
  index: data/delagoae/index.csv   # standardised CPUE of the two trap experiments

settings:
  max_age: 50
  catch_unit: t
  weight_unit: g
  spawning_weight_offset: 0.5      # spawners weigh what they do at age a + 1/2
  f_method: solve                  # F takes each catch exactly
  # The paper's length data are not printed. Without them the best fit has F as high as it is allowed to
  # be, so this penalty stands in for them. K and M depend on it.
  high_f: {above: 1.0, weight: 1.0}
  indices:
    first: {measure: numbers, timing: 0}
    second: {measure: numbers, timing: 0, q_ratio_of: first, sigma_of: first}

parameters:
  # An assumption: the unfished stock weighed 1 to 100 times the largest catch of a year, 114 t, with 95% belief.
  # At the M below, an unfished animal weighs 0.37 kg on average, so that is 0.31 to 31 million animals.
  K: {value: 3.1e6, lower: 1e5, upper: 1e8, prior: {lognormal: {median: 3.1e6, sd: 1.17}}}
  # The paper quotes 0.09 to 0.15 from Groeneveld (2000). That range is taken as a 95% interval.
  M: {value: 0.116, lower: 0.001, upper: 1.0, prior: {lognormal: {median: 0.116, sd: 0.13}}}
  steepness: {value: 0.75, fixed: true}
  q_ratio: {value: 1.5, lower: 0.5, upper: 2.0}
  # These are fixed unless given `fixed: false` or a phase.
  linf: 130
  kappa: 0.13
  length_at_zero: 1.5
  weight_a: 0.0018
  weight_b: 2.77
  maturity_age: 5
  selectivity_age: 4.34
  selectivity_width: 0.049
