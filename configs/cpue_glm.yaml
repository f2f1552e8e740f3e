# Standardised CPUE, after the appendix of Müller, Butterworth and Johnston (equations A3 and A4, Table A6).
title: Standardised CPUE of a trap fishery (simulated records)
model: cpue_glm

data:
  records: data/cpue_glm/records.csv
  areas: data/cpue_glm/areas.csv
  # Optional: an earlier index, and this one's years standardised in the earlier way. The ratio links the two.
  other_index: data/cpue_glm/first_experiment.csv
  bridge_index: data/cpue_glm/bridge.csv

settings:
  # A column of numbers is a slope unless it is inside C(), band() or cut(). The year is always a factor.
  formula: catch ~ year + C(month) + region + trap_type + cut(soak_hours, [36, 72]) + cut(depth, [200, 275, 325, 375])
  effort: traps
  family: poisson   # or negative_binomial; or lognormal or gamma, with delta or delta_fraction if there are zeros
  region: region    # the index is the sum over its levels of CPUE × area
  reference: {month: 9, region: Central, trap_type: plastic, soak_hours: 48, depth: 400}
  unit: lobsters per trap × km²
