model: ../../schaefer.py
title: A Schaefer model in one file, on simulated data
settings: {}
fit:
  optimizer: auto
  method: ml
  polish: true
  max_iterations: null
  compilation: auto
  weights: {}
seed: 1
data:
  fishery: {path: ../../data/schaefer/fishery.csv}
parameters:
  r: {value: 0.2, lower: 0.01, upper: 2.0, scale: log, fixed: false, phase: 1, 
      prior: null, random: false}
  K: {value: 33749.0, lower: 0.0, upper: .inf, scale: log, fixed: false, phase: 
      1, prior: null, random: false}
