# The next step that the paper names: a fished and an unfished sector, which share their recruits.
title: Palinurus delagoae, in a fished and an unfished sector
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
  sectors: {movement: false}       # true adds the parameter `mixing`
  indices:
    first: {measure: numbers, timing: 0}
    second: {measure: numbers, timing: 0, q_ratio_of: first, sigma_of: first}

parameters:
  K: {value: 1.5e6, lower: 1e5, upper: 1e8}
  M: {value: 0.1, lower: 0.001, upper: 1.0}
  steepness: {value: 0.75, fixed: true}
  q_ratio: {value: 1.5, lower: 0.5, upper: 2.0}
  fished_share: {value: 0.5, fixed: true}   # an assumption to vary: eight points of CPUE cannot estimate it
  # These are fixed unless given `fixed: false` or a phase.
  linf: 130
  kappa: 0.13
  length_at_zero: 1.5
  weight_a: 0.0018
  weight_b: 2.77
  maturity_age: 5
  selectivity_age: 4.34
  selectivity_width: 0.049
