"""
Which of my alerts belong to one incident?
==========================================

One fault sets off alerts in many services, and other alerts fire for no reason, mostly
in working hours. Start from a raw log, give each of its rows an incident number, and
forecast tomorrow.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from sklearn_dnsp import DNSPEstimator, plot, read_events

# %%
# First simulate four weeks of alerts, in no order and rounded to the second. A fault
# reaches each service after a typical delay. The column ``fault`` holds the truth,
# which the model will not see.

rng = np.random.default_rng(0)
minutes = 28 * 24 * 60
delays = {"database": 2, "api": 6, "queue": 15, "checkout": 10}
noise = rng.uniform(0, minutes, 8000)
day, hour = noise // (24 * 60), noise / 60 % 24
at_work = (day % 7 < 5) & (hour >= 9) & (hour < 17)
noise = noise[at_work | (rng.random(len(noise)) < 0.08)]
rows = [(minute, rng.choice(list(delays)), -1) for minute in noise]
for fault, onset in enumerate(rng.uniform(0, minutes - 120, 25)):
    severity = rng.gamma(6)
    for service, delay in delays.items():
        lags = delay * rng.lognormal(0, 0.6, rng.poisson(severity))
        rows += [(onset + lag, service, fault) for lag in lags]
log = pd.DataFrame(rows, columns=["fired_at", "service", "fault"])
log["fired_at"] = pd.to_datetime(log["fired_at"], unit="m", origin="2024-03-04")
log["fired_at"] = log["fired_at"].dt.floor("s")

with TemporaryDirectory() as folder:
    path = Path(folder, "alerts.csv")
    log.to_csv(path, index=False)
    [alerts] = read_events(
        path,
        time="fired_at",
        type="service",
        start="2024-03-04",
        end="2024-04-01",
    )

# %%
# One hidden layer with one process says that there is one kind of incident. The fit
# finds the rhythm by itself.

estimator = DNSPEstimator(depth=1, width=1, random_state=0).fit([alerts])
print("Periods, in days:", estimator.cycles_)
plot.cycles(estimator, types=["api"])

# %%
# The incidents that stand out most come first. ``lift`` is their rate over the usual
# one at that hour.

posterior = estimator.sample_posterior(alerts)
incidents = posterior.bursts()
print(f"{len(log)} alerts, {len(incidents)} incidents")
print(incidents[["first", "elapsed", "n_events", "lift"]].head().round({"lift": 0}))
plot.rate(posterior, n_bursts=5)

# %%
# The clusters are indexed by row, so they join the log. Cluster -1 is no incident.

log = log.join(posterior.clusters())
agreement = adjusted_rand_score(log["fault"], log["cluster"])
print(f"Adjusted Rand index against the true faults: {agreement:.2f}")

# %%
# The log ends on a quiet Sunday, and the forecast knows that Monday will be busy.

tomorrow = estimator.forecast(alerts, "1D")
low, median, high = tomorrow.count_quantiles()
print(f"Tomorrow: about {median} alerts, and with 90% chance {low} to {high}")
plot.forecast(tomorrow)
plt.show()
