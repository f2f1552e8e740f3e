# Station records to area-weighted indices, after Brandão and Butterworth (2009). Run with `assess estimate`.
title: Trap survey index from station records (simulated)
model: fims_index

data:
  stations: data/fims/stations.csv   # a row for each station and leg; lost and open traps come off its effort
  strata: data/fims/strata.csv       # the area of each stratum

settings:
  unit: lobsters per trap
  # Each northern hotspot has one station, which gives no standard error, so they are taken as one stratum.
  pool:
    hotspots: {zone: North, strata: [hotspot A, hotspot B, hotspot C]}
  borrow: auto                       # a stratum left with one station borrows its usual SD or CV
