# GROTAG (Francis 1988) by sex. It writes weights.csv for the qR model and growth.csv for monthly_length.
title: Growth from simulated tag returns
model: tag_growth

data:
  tags: data/tags/tags.csv         # simulated; lengths in mm

settings:
  method: grotag                   # or fabens
  by: [sex]
  length_unit: mm
  reference_lengths: [95, 125]     # g_alpha and g_beta are a year's growth at these
  variability: linear              # the SD of growth is nu times its mean
  measurement_bias: false
  season: false                    # needs dates or decimal years
  outliers: false                  # turn it on for raw returns
  # shared: [s]                    # by default the groups share all but g_alpha and g_beta
  weights:
    recruit_length: 98.5           # the legal size: age 1 starts here
    weight_a: 4.83e-7              # kg = weight_a × length^weight_b
    weight_b: 3
    ages: 20
    shares: {male: 0.5, female: 0.5}
