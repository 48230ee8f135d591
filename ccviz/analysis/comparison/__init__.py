"""`compare`: the smoothed quantile beside CVaR, all scenarios and a MIP."""
