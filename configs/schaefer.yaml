# How to fit a model of your own: name its Python file, which is then run.
title: A Schaefer model in one file, on simulated data
model: ./schaefer.py

data:
  fishery: data/schaefer/fishery.csv   # simulated, with r = 0.35 and K = 12,000 t

parameters:
  r: {value: 0.2, lower: 0.01, upper: 2}
