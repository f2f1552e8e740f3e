"""Numbers by sex, size class and season: the model of lobster and crab assessments."""
