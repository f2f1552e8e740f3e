# Johnston's three ways from telephone interviews to a season's catch. Run with `assess estimate`.
title: Recreational catch from telephone surveys (simulated interviews)
model: recreational

data:
  interviews: data/recreational/interviews.csv
  stages: data/recreational/stages.csv   # the dates that each round of interviews asks about
  sales: data/recreational/sales.csv     # permits sold in each month

settings:
  method:                    # or one name for every year
    2001: permits            # permits sold × mean catch
    2002: adjusted_permits   # a permit counts only from the day it was sold
    2003: cpue_effort        # mean catch per day × days fished
  mean_weight: 0.345         # kg
  catch_unit: t
