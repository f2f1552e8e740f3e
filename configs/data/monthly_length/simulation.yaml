# The simulation that made the tables beside it; see README.md.
title: Simulated rock lobster in two regions
model: simulator
seed: 1
settings:
  first_year: 1983
  years: 14
  settlement: {pattern: cyclical, mean: 400000}
  regions:
    north:
      male: {kappa: 0.19, linf: 200}
      female: {kappa: 0.243, linf: 146.5}
    south:
      male: {kappa: 0.17, linf: 180}
      female: {kappa: 0.22, linf: 135}
      relative_effort: 1.3
  fishing:
    F: {1983: 0.35, 1986: 0.45, 1989: 0.6, 1992: 0.5, 1994: 0.35}
    catchability_cv: 0.05
    legal_size: {1983: 98.5, 1992: 102}
    release_mortality: 0.05
    selectivity: {length: 95, slope: 0.2}
  sampling: {probability: 0.02, bin_width: 4}
  tagging: {releases: 2000, error_sd: 1}
