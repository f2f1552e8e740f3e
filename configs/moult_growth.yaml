# Moult transition probabilities, after McGarvey et al. (FRDC 95/138), chapter 7.
title: Moult transitions from simulated tag returns
model: moult_growth

data:
  tags: data/tags/tags.csv         # simulated; lengths in mm

settings:
  by: [sex]
  length_unit: mm
  # The paper has {first: 82, width: 8, count: 11} and a largest jump of 2. Classes that are much wider than
  # an increment bias it, and these animals are tagged only from 88.5 mm.
  classes: {first: 88.5, width: 4, count: 21}
  largest_jump: 5
  moults: {summer: 01-01, winter: 07-01}
  matrices: shared                 # or separate
  distribution: normal             # or gamma
  objective: multinomial           # or sum_of_squares
  mean_degree: 3                   # polynomials in length
  sd_degree: 3
  shrunk: no_growth                # or leave_out
  own_linf: true                   # slow growers stay slow; without this, the fit warns of it
