# Two uses of a researcher's day, after McGarvey et al. (FRDC project 95/138), equation 2.2. Run with `assess estimate`.
title: Measuring lobsters on board or in port
model: pot_design

data:
  variances: data/pot_sampling/northern_zone_length_variances.csv   # of length, in mm²

settings:
  designs:
    On board: {licence: 1, day: 1, pot: 60, lobster: 1.44}     # every lobster of one vessel's trip
    In port: {licence: 10, day: 1, pot: pooled, lobster: 20}   # 20 at random from each of ten landings
  # Within a trip; the number of pots is assumed. Licences and days are taken to be many.
  population: {pot: 60, lobster: 1.44}
