"""The Bayesian estimator on the homicides: mixing, and held-out scores beside EM's."""

import warnings

from _data import load
from _timing import clock

from sklearn_dnsp import BayesianDNSPEstimator, DNSPEstimator


def compare(label, train, test):
    common = {"width": 1, "triggering": False, "n_jobs": 2, "random_state": 0}
    with clock() as spent:
        bayesian = BayesianDNSPEstimator(**common, thin=56, n_warmup=2000).fit(train)
    r_hat = bayesian.summary_["r_hat"]
    point = DNSPEstimator(**common).fit(train)
    print(
        f"{label}: {spent.wall:.0f} s, R-hat up to {r_hat.max():.3f} "
        f"({r_hat.idxmax()}), below 1.05 for {(r_hat < 1.05).sum()} of {len(r_hat)}; "
        f"lowest effective size {bayesian.summary_['ess'].min():.0f}; "
        f"score {bayesian.score(test):.3f}, against {point.score(test):.3f} by EM",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    train, test = load("homicides", "train"), load("homicides", "test")
    compare("All years", train, test)
    compare("One year", train[:1], test)
