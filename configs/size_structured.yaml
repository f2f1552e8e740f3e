# Numbers by region, sex, size and season, with growth estimated from tag returns in the same likelihood.
# The data are SIMULATED, animal by animal: see data/size_structured/README.md. Sizes are in mm and weights in kg.
title: Simulated rock lobster, by size and season
model: size_structured

data:
  catch: data/size_structured/catch.csv      # weight, numbers and effort
  sizes: data/size_structured/sizes.csv      # landed animals
  tags: data/size_structured/tags.csv

settings:
  classes: {first: 86.5, width: 4, count: 36}
  catch_unit: kg
  seasons: [winter, spring, summer, autumn]  # from July, October, January and May
  season_shares: [0.25, 0.25, 0.3333, 0.1667]
  moult_seasons: [spring, autumn]            # animals moult as these end
  curves:
    increment: {form: interpolated, at: [90, 110, 140, 220], by: [region, sex]}
    increment_sd: {form: constant, by: [region, sex]}
    pots: {form: logistic}
    mature: {form: logistic}
    eggs: {form: power}
  growth: {distribution: normal, increment: increment, sd: increment_sd}
  maturity: mature
  fecundity: eggs
  recruitment: {seasons: [spring, autumn], sizes: normal}
  start: {state: fished}
  spawning_season: spring
  fleets:
    pots:
      selectivity: pots
      legal_size: {1983: 98.5, 1992: 102}
      discard_mortality: 0.05
      f: estimated
      catch_cv: 0.02
      effort: fitted
  tags:
    fleet: pots
    year_start: 07-01
    moult_dates: [01-01, 07-01]
    max_moults: 1                            # slow growers stay slow, so longer histories understate growth

parameters:
  R0: 2e5
  increment:                                 # by region and sex; too few females come near 220 mm to show growth there
    value: [[6, 6, 6, 6], [6, 6, 6, 0], [6, 6, 6, 6], [6, 6, 6, 0]]
    fixed: {"north,female,220": true, "south,female,220": true}
  increment_sd: 4
  pots_midpoint: 95
  pots_width: 5
  # Taken as known.
  M: {value: 0.1, fixed: true}
  recruit_mean: {value: 92, fixed: true}     # as in the monthly example; if freed, their spread can stand in for growth
  recruit_sd: {value: 4, fixed: true}
  sigma_r: 0.4
  weight_a: 4.83e-7
  weight_b: 3
  eggs_a: 0.15
  eggs_b: 3
  mature_midpoint: {value: 98.5, fixed: true}
  mature_width: {value: 9.09, fixed: true}
