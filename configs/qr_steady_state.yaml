# Each year on its own, as if its recruitment and exploitation rate had always held.
# After McGarvey et al. (FRDC 95/138), chapter 5. The data are simulated: see data/qr/README.md.
title: The steady-state qR model, on simulated data
model: qr

data:
  catch: data/qr/catch.csv         # year, catch_weight, catch_number, effort; 0 is closed, blank is unknown
  weights: data/qr/weights.csv     # age, weight, fecundity; the first age is that of recruits
  truth: data/qr/truth.csv         # optional, and only drawn; remove it for your own data

settings:
  form: steady_state
  catch_unit: kg                   # g, kg, t or lb
  weight_unit: kg
  catch_cv: 0.02                   # the standard errors rest on this

parameters:                        # these are fixed unless given `fixed: false`
  M: 0.1
  recruit_vulnerability: 1.0
  legal_fraction: 0.75             # many recruits reach legal size only at the January moult
  release_mortality: 0.0
