# More legs with fewer stations, from Table 2 of Brandão and Butterworth (2010). Run with `assess estimate`.
title: Legs against stations in the west coast rock lobster survey
model: fims_design

data:
  sigmas: data/fims_published/sigmas.csv   # or the sigmas.csv of an additional_variance fit

settings:
  max_legs: 8   # the paper compares 2, 4 and 8
