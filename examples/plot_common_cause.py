"""
Does one alarm cause another, or do they share a cause?
=======================================================

In this log, a fault that nobody sees raises ``disk`` alarms, and ``queue`` alarms a
little later. Neither causes the other. Apart from that, a ``deploy`` does cause a
``restart``. Both pairs look alike, since one type tends to follow the other.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_dnsp import (
    DNSPEstimator,
    DNSPModel,
    GammaKernel,
    Triggering,
    diagnostics,
    plot,
)

fault = GammaKernel(mass=[[0, 2, 2, 0]], shape=[[1, 2, 4, 1]], rate=[[1, 900, 500, 1]])
contagion = np.zeros((1, 4, 4))
contagion[0, 0, 3] = 0.5
truth = DNSPModel(
    [4],
    [fault],
    background=[10, 2, 2, 2],
    triggering=Triggering([250], contagion),
    event_types=["deploy", "disk", "queue", "restart"],
)
X = truth.sample(1, 100, random_state=0)

# %%
# With no hidden layer the model is a Hawkes process, which can only blame an earlier
# event. One hidden layer finds the faults, and leaves the one true arrow.

fig, axes = plt.subplots(ncols=2, figsize=(9, 4), layout="constrained")
for depth, ax in enumerate(axes):
    estimator = DNSPEstimator(depth=depth, width=1, random_state=0).fit(X)
    table = diagnostics.influences(estimator, X)
    print(f"depth={depth}", table.head(4).round(3).to_string(), sep="\n", end="\n\n")
    plot.influences(table, ax=ax).set_title(f"depth={depth}")
plt.show()

# %%
# How much of the log comes from the faults? The truth is 16 of 37 events, or 0.43.

print(diagnostics.parameter_intervals(estimator, X).head(3).round(2))
