"""The fit of `DNSPEstimator`: Monte Carlo EM."""
