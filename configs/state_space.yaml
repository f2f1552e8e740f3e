title: A state-space assessment (SAM), on simulated data
model: ./state_space.py

data:   # simulated, in Lowestoft files; a negative value is missing
  stock:
    path:
      catch: data/state_space/cn.dat
      catch_weight: data/state_space/cw.dat
      weight: data/state_space/sw.dat
      maturity: data/state_space/mo.dat
      M: data/state_space/nm.dat
      F_before_spawning: data/state_space/pf.dat
      M_before_spawning: data/state_space/pm.dat
  surveys: data/state_space/survey.dat

settings:
  fbar_ages: [2, 4]
  f_correlation: ar1            # or none, or equal
  recruitment: random_walk      # or ricker, or beverton_holt

parameters:   # elements in one group share a value, as with SAM's keys
  sd_catch: {tie: [young, old, old, old, old, old]}
