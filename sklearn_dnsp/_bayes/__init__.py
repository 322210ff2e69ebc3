"""The fit of `BayesianDNSPEstimator`: Markov chains over the parameters too."""
