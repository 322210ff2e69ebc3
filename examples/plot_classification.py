"""
Can I classify whole sequences?
===============================

``transform`` turns each sequence into a row of features, so the estimator can lead a
:class:`~sklearn.pipeline.Pipeline`. Here two classes have the same mean number of
events, and differ in how tight their bursts are.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel

mean_lags = {"tight": 0.3, "loose": 1.5}
X, y = [], np.repeat(list(mean_lags), 60)
for seed, lag in enumerate(mean_lags.values()):
    kernel = GammaKernel(mass=[[5]], shape=[[1]], rate=[[1 / lag]])
    model = DNSPModel(top_rate=[0.15], kernels=[kernel], background=[0.2])
    X += model.sample(60, duration=60, random_state=seed)
X_train, X_test, y_train, y_test = train_test_split(
    X, y, test_size=0.5, stratify=y, random_state=0
)

# %%
# The estimator ignores the labels. With two top processes, it can give one to each kind
# of burst.

pipeline = make_pipeline(
    DNSPEstimator(depth=1, width=2, random_state=0),
    StandardScaler(),
    LogisticRegression(),
).set_output(transform="pandas")
counting = make_pipeline(
    FunctionTransformer(lambda X: [[len(sequence)] for sequence in X]),
    LogisticRegression(),
)
for name, classifier in {"DNSP features": pipeline, "counts alone": counting}.items():
    accuracy = classifier.fit(X_train, y_train).score(X_test, y_test)
    print(f"Held-out accuracy from {name}: {accuracy:.2f}")

# %%
# Two of the features, for the held-out sequences:

features = pipeline[0].transform(X_test)
fig, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for label, own in features.groupby(y_test):
    ax.scatter(own["event_rate"], own["top0_share"], label=label)
ax.set(xlabel="event_rate", ylabel="top0_share: events due to process 0")
fig.legend(loc="outside upper center", ncols=2, frameon=False)
plt.show()
