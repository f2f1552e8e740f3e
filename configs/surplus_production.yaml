title: Surplus production in continuous time (after SPiCT), on simulated data
model: ./surplus_production.py

data:   # simulated
  catch: data/surplus_production/catch.csv
  index: data/surplus_production/index.csv   # a year such as 2001.75 gives the time within it

settings:
  steps_per_year: 16
  priors:   # each is normal in the logarithm; these three are the defaults
    n: {median: 2, sd: 2}
    alpha: {median: 1, sd: 2}   # sd_index/sd_B
    beta: {median: 1, sd: 2}    # sd_catch/sd_F
