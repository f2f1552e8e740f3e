# Harvest rules to try on delagoae.yaml:  assess mse delagoae.yaml --rules delagoae_rules.yaml
# The rules, errors and trials are illustrations. None has been proposed for this fishery.
title: Harvest rules for Palinurus delagoae
years: 30

data:
  lag: 2                           # the limit for 2012 rests on data to 2010
  series:
    second: {}                     # the second trap index goes on each year, with its fitted q and error
    mean_length: {follows: mean_length, sd: 0.02}
implementation: {sd: 0.1}
performance:
  limit: 0.02                      # of unfished spawning biomass: about where the stock is now

rules:
  no fishing: {type: constant_catch, catch: 0}
  2 t: {type: constant_catch, catch: 2}
  4 t: {type: constant_catch, catch: 4}     # the most that the paper thought sustainable
  F 0.03: {type: constant_f, f: 0.03}
  plateau:
    type: plateau_step
    index: second
    mean_of: 3
    closed_below: 100
    plateau_from: 400
    plateau_to: 600
    plateau: 3
    step_width: 200
    step_height: 0.2
    change: {min: 0.05, max: 0.5}
  CPUE target:
    type: cpue_target
    index: second
    gain: 0.2
    change: {max: 0.15}
    tune: {parameter: target, between: [100, 3000], statistic: final_status, to: 0.2}
  40-10:
    type: hockey_stick
    estimate: {of: depletion_spawning_biomass, sd: 0.3, autocorrelation: 0.7}
    f: f_msy
    trigger: 0.4
    limit: 0.1
    linear_in: catch
  rfb:
    type: rfb
    index: second
    k: 0.13
    lengths: mean_length
    lc: 57                         # the length at the age of half selection
    linf: 130
    length_ratio: 1                # until a length has been seen

trials:
  recruitment failure: {recruitment: {times: 0.2, first_year: 2012, last_year: 2016}}
  rising catchability: {catchability: {per_year: 0.02}}
  unreported catch: {unreported: {share: 0.25}}
