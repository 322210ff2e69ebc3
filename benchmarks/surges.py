"""The default filter's error where a burst begins inside another, and with places."""

import json

import numpy as np
from _data import SHARED, load_catalogue

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, diagnostics


def seeded(model, n_seeds):
    return [DNSPEstimator.from_model(model, random_state=s) for s in range(n_seeds)]


if __name__ == "__main__":
    print("Root mean square error in nats: the whole, and the part after the split")
    for case in json.loads((SHARED / "reference/surges.json").read_text()):
        whole = EventSequence(case["times"], start=case["start"], end=case["end"])
        X, expected = [whole, whole.split(case["split"])[1]], case["expected"]
        exact = expected["log_likelihood"][0], expected["log_likelihood_after_split"][0]
        estimators = seeded(DNSPModel.from_dict(case["model"]), 10)
        errors = np.array([e.score_samples(X) for e in estimators]) - exact
        print(f"  {case['name']:<16}", np.sqrt((errors**2).mean(axis=0)).round(2))

    rest = load_catalogue("SCEDC_30")[1]
    X = [EventSequence(rest.times, start=rest.start, end=rest.end)]
    model = DNSPModel.load(SHARED / "reference/ridgecrest_model.json")
    scores = [estimator.score(X) for estimator in seeded(model, 8)]
    print(f"Ridgecrest: {np.mean(scores):.4f} +- {np.std(scores, ddof=1):.4f} an event")

    for name in "SanJac_10", "SCEDC_30":
        past, rest = load_catalogue(name, located=True)
        estimator = DNSPEstimator(random_state=0).fit([past])
        error = diagnostics.score_error(estimator, rest, n_repeats=3)
        print(f"{name} with locations\n{error}", flush=True)
