"""
Which depth and which moves should I use?
=========================================

:class:`~sklearn.model_selection.GridSearchCV` splits the list of sequences, and ranks
each setting by its held-out log-likelihood. The data here come from a model of depth 2.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.model_selection import GridSearchCV

from sklearn_dnsp import DNSPEstimator
from sklearn_dnsp.datasets import make_dnsp_sequences

X = make_dnsp_sequences(n_sequences=12, depth=2, random_state=0)

mixes = {
    "default": "auto",
    "the paper's": (0.2, 0.6, 0.2),
    "birth-death and shift": {"birth_death": 1, "shift": 1},
}
depths = [1, 2]
search = GridSearchCV(
    DNSPEstimator(width=1, random_state=0),
    {"depth": depths, "move_probabilities": list(mixes.values())},
    cv=3,
).fit(X)
print("Best depth:", search.best_params_["depth"])

# %%
# Depth changes the model, so it shows in the score. The moves only change how the
# sampler explores that model, so they barely touch it. Folds differ far more
# than settings do, and each is therefore measured from its own mean.

results = pd.DataFrame(search.cv_results_)
scores = results.filter(regex=r"split\d+_test_score")
gains = scores - scores.mean()

fig, (left, right) = plt.subplots(
    ncols=2, sharey=True, figsize=(8, 3), layout="constrained"
)
for depth in depths:
    own = results["param_depth"] == depth
    lines = left.plot(gains[own].to_numpy(), list(mixes), "o", color=f"C{depth - 1}")
    lines[0].set_label(f"depth {depth}")
    right.plot(results.loc[own, "mean_fit_time"], list(mixes), "o")
left.set(xlabel="held-out score, less the fold's mean", ylim=(2.5, -0.5))
right.set(xlabel="seconds per fit", xlim=(0, 1.1 * results["mean_fit_time"].max()))
left.locator_params(axis="x", nbins=5)
fig.legend(loc="outside upper center", ncols=2, frameon=False)
plt.show()
