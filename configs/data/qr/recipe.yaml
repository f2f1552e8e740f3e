# The simulation that made the tables in this folder.
title: Simulated data for the qR examples
model: simulator
seed: 1
settings:
  settlement: {pattern: cyclical}
  fishing:
    effort: {1983: 8000, 1985: 9000, 1987: 10500, 1989: 12000, 1991: 13000, 1993: 11000, 1995: 9500}
    catchability_cv: 0.03
