# The simulation that made tags.csv. Growth varies as in the paper: linf and kappa each have a CV of 0.3.
title: Simulated tag returns
model: simulator
seed: 1
settings:
  tagging: {releases: 500, error_sd: 0.3}
