"""
How much can a little data tell me?
===================================

:class:`~sklearn_dnsp.BayesianDNSPEstimator` draws the parameters from their posterior.
Fit it to little data and to more, both from a known model. A few bursts say little
about the shape of the delay, since their causes are never seen. So that gets a prior of
its own, and the others keep their weak defaults.
"""

import matplotlib.pyplot as plt
import pandas as pd

from sklearn_dnsp import BayesianDNSPEstimator
from sklearn_dnsp.datasets import make_dnsp_sequences

X, truth = make_dnsp_sequences(
    n_sequences=12, depth=1, n_types=1, random_state=0, return_model=True
)


def fit(sequences):
    estimator = BayesianDNSPEstimator(
        depth=1,
        width=1,
        vary_rates=False,
        vary_sizes=False,
        priors={"shape": (3, 1.5)},
        n_warmup=500,
        thin=8,
        random_state=0,
    )
    return estimator.fit(sequences)


fits = {f"{sum(map(len, part))} events": fit(part) for part in (X[:3], X)}

# %%
# Trust the intervals only if each ``r_hat`` is near 1. Otherwise ``fit`` warns.

for name, estimator in fits.items():
    print(name, estimator.summary_.round(2).to_string(), sep="\n", end="\n\n")

# %%
# Each draw is a :class:`~sklearn_dnsp.DNSPModel`, so anything that you can compute from
# a model has a posterior too.


def describe(model):
    [kernel] = model.kernels
    return {
        "bursts per unit of time": model.top_rate.item(),
        "events per burst": kernel.mass.item(),
        "mean lag": (kernel.shape / kernel.rate).item(),
    }


draws = {name: pd.DataFrame(map(describe, fits[name].draws_)) for name in fits}
fig, axes = plt.subplots(ncols=3, figsize=(9, 3), layout="constrained")
for ax, (quantity, true_value) in zip(axes, describe(truth).items(), strict=True):
    for name, table in draws.items():
        ax.hist(table[quantity], bins=25, density=True, alpha=0.6, label=name)
    ax.axvline(true_value, color="black", linestyle="--", label="truth")
    ax.set(xlabel=quantity, yticks=[])
axes[0].set_ylabel("posterior density")
handles, labels = axes[0].get_legend_handles_labels()
fig.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
plt.show()
