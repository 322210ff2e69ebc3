"""
Where are the bursts in my events?
==================================

Fit a model, score it on held-out sequences, and ask which events of one sequence share
a hidden cause. For your own data, replace ``make_dnsp_sequences`` with
:func:`~sklearn_dnsp.read_events`.
"""

import matplotlib.pyplot as plt

from sklearn_dnsp import DNSPEstimator, plot
from sklearn_dnsp.datasets import make_dnsp_sequences

X = make_dnsp_sequences(n_sequences=20, duration=60, n_types=3, random_state=0)
train, test = X[:15], X[15:]

estimator = DNSPEstimator(depth=2, width=1, random_state=0).fit(train)
print(f"Held-out log-likelihood per event: {estimator.score(test):.3f}")

# %%
# The table has a row for each burst: when its hidden cause came, how sure the grouping
# is, and what followed.

posterior = estimator.sample_posterior(test[0])
bursts = posterior.bursts()
print(bursts[["onset", "certainty", "duration", "n_events"]].round(2))

# %%
# The observed events are at the bottom, coloured by burst. The curves above them show
# where the hidden events of each layer probably lie.

ax = plot.events(posterior, start=34)
ax.figure.set_size_inches(9, 3.2)
ax.figure.savefig("quickstart.png")
print("The picture is in quickstart.png")
plt.show()
