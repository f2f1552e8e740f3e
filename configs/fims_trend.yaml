# The trend in each zone of the real survey, from Table 1 of Brandão and Butterworth (2009). Run with `assess estimate`.
title: Trends in the west coast rock lobster survey, 1992/93 to 2008/09
model: fims_trend

data:
  index: {path: data/fims_published/index.csv, ignore: [se]}   # the regression is unweighted

settings:
  first_year: 1993   # the season 1992/93
  last_year: 2009    # 2007 gives the paper's shorter period
