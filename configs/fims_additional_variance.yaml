# Variance between survey legs beyond that of sampling, after Brandão and Butterworth (2010).
title: Additional variance of a two-leg survey (simulated)
model: additional_variance

data:
  legs: data/fims/legs.csv   # year, leg, value, se and, if there are several, zone

settings:
  unit: lobsters per trap
  outliers: []               # such as [{zone: North, year: 2007, leg: 2}]

fit:
  method: reml               # with two legs a year, ml puts sigma_add far too low
