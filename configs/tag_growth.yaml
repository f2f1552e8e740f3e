# Von Bertalanffy growth by sex. It writes weights.csv for the qR model and growth.csv for monthly_length.
title: Growth from simulated tag returns
model: tag_growth

data:
  tags: data/tags/tags.csv         # simulated; lengths in mm

settings:
  method: laslett                  # each animal has its own linf; grotag and fabens give all the same one
  by: [sex]
  length_unit: mm
  # entry_length: 98.5             # smaller releases are left out; by default weights.recruit_length
  reference_lengths: [95, 125]     # g_alpha and g_beta are a year's growth at these, on the mean curve
  moults: {summer: 01-01, winter: 07-01}   # without this, growth is continuous, and may have `season: true`
  variability: linear              # the SD of growth is nu times its mean
  measurement_bias: false
  outliers: false                  # turn it on for raw returns
  weights:
    recruit_length: 98.5           # the legal size: age 1 starts here
    weight_a: 4.83e-7              # kg = weight_a × length^weight_b
    weight_b: 3
    ages: 20
    catch_months: [10, 11, 12, 1, 2, 3, 4]   # qR wants the weights in the catch
    shares: {male: 0.5, female: 0.5}
