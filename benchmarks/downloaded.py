"""Held-out scores on real data that anyone can download: two years of earthquakes.

Each model is fitted to the weeks of 2016, and scored on those of 2018. The data are
from the Northern California Earthquake Data Center (doi:10.7932/NCEDC).
"""

from sklearn_dnsp import DNSPEstimator
from sklearn_dnsp.datasets import fetch_earthquakes

PLAIN = {"depth": 0, "cycles": False, "drift": False, "recency": False}
MODELS = {f"Defaults, seed {seed}": {"random_state": seed} for seed in range(3)} | {
    "Hawkes": PLAIN | {"random_state": 0},
    "Poisson": PLAIN | {"triggering": False, "random_state": 0},
}

if __name__ == "__main__":
    train, test = (fetch_earthquakes(years=year).sequences for year in (2016, 2018))
    for name, settings in MODELS.items():
        score = DNSPEstimator(**settings).fit(train).score(test)
        print(f"{name}: {score:.4f} nats an event", flush=True)
