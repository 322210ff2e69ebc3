"""
Do these points form clusters, or clusters of clusters?
=======================================================

Simulate seedlings in clumps, and clumps in groves. Cross-validation over tiles of the
plot finds both levels, and the posterior shows them.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV

from sklearn_dnsp import SpatialDNSPEstimator, SpatialDNSPModel, diagnostics, plot

truth = SpatialDNSPModel(
    [0.002], mass=[[[6]], [[6]]], spread=[[0.6], [4]], background=[0.005]
)
boundary = [(0, 0), (100, 0), (100, 60), (50, 90), (0, 80)]  # in metres
[pattern] = truth.sample(1, boundary, random_state=0)

estimator = SpatialDNSPEstimator(n_score_steps=300, random_state=0)
search = GridSearchCV(estimator, {"depth": [0, 1, 2]}, cv=2).fit(pattern.tiles((2, 2)))
print(search.cv_results_["mean_test_score"].round(2))  # log-likelihood per point
print(search.best_estimator_.model_.summary().round(3).to_string())

# %%
# Crosses mark the hidden centres. The pair correlation counts pairs at each distance,
# over what chance would give, and should stay within the model's band.

posterior = search.best_estimator_.sample_posterior(pattern, 200, thin=2)
fig, axes = plt.subplots(2, 2, figsize=(10, 8.5), layout="constrained")
plot.clusters(posterior, layer=2, ax=axes[0, 0]).set_title("groves")
plot.clusters(posterior, layer=1, ax=axes[0, 1]).set_title("clumps")
plot.surface(posterior, ax=axes[1, 0])
plot.pair_correlation(diagnostics.pair_correlation_test(search, pattern), ax=axes[1, 1])
plt.show()
