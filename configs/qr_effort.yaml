# Numbers at age, with the exploitation rate U = (q0 + q1 t + qE E) E from effort (eq. 5.3).
# After McGarvey et al. (FRDC 95/138), chapter 5. The data are simulated: see data/qr/README.md.
title: The qR model with effort, on simulated data
model: qr

data:
  catch: data/qr/catch.csv         # year, catch_weight, catch_number, effort; 0 is closed, blank is unknown
  weights: data/qr/weights.csv     # age, weight, fecundity; the first age is that of recruits
  indices: data/qr/indices.csv     # optional, and only drawn: pre_recruit_index, cpue
  truth: data/qr/truth.csv         # optional, and only drawn; remove it for your own data

settings:
  form: effort
  catch_unit: kg                   # g, kg, t or lb
  weight_unit: kg
  catch_cv: 0.02                   # or `estimated`, with `fit: {method: reml}`
  catchability_terms: [q0, q1, qE] # any of the three
  initial_state: first_year        # the paper has `estimated`, which a short series can hardly support

parameters:                        # these are fixed unless given `fixed: false`
  M: 0.1
  recruit_vulnerability: 1.0
  legal_fraction: 0.75             # many recruits reach legal size only at the January moult
  release_mortality: 0.0
