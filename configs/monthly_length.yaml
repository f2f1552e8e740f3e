# The monthly, length-based model of McGarvey et al. (FRDC 95/138), chapter 6.
# The data are SIMULATED, animal by animal: see data/monthly_length/README.md. Lengths are in mm and weights in kg.
# Fast growers recruit first and settlement is cyclical, so the fit overstates this biomass by about a fifth.
title: Simulated rock lobster, by month and length
model: monthly_length

data:
  catch: data/monthly_length/monthly_catch.csv   # weight, numbers and effort, by region and month
  lengths: data/monthly_length/lengths.csv       # landed animals, by sex, in 4 mm bins

settings:
  legal_size: {1983: 98.5, 1992: 102}            # the second falls inside a bin
  moult_months: [7, 1]                           # without this, growth is continuous
  growth_groups: 9                               # so that fishing takes the fast growers first
  max_age: 15                                    # years since recruitment
  length_bins: [98.5, 102.5, 106.5, 110.5, 114.5, 118.5, 122.5, 126.5, 130.5, 134.5, 138.5, 142.5, 146.5, 150.5,
                154.5, 158.5, 162.5, 166.5, 170.5, 174.5, 178.5, 182.5, 186.5, 190.5, 194.5, 198.5]

parameters:
  linf: [[190, 190], [140, 140]]                 # starts, by sex (male, female) and region
  kappa: 0.2
  linf_cv: 0.2
  selectivity_width: {value: 5, fixed: true}     # landed animals, all above the legal size, hardly show it
  # These are fixed unless given `fixed: false` or a phase.
  M: 0.1
  recruit_length: 92
  recruit_cv: 0.04
  release_mortality: 0.05
  weight_a: 4.83e-7
  maturity_length: 98.5
  maturity_width: 9.09
  fecundity_a: 0.15
  sigma_weight: 0.02
  sigma_number: 0.02
  sigma_f: 0.1
