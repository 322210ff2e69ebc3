"""
Where were the bursts, and where will the next earthquakes be?
==============================================================

Fit half a year of earthquakes in Northern California with their epicentres, map the
bursts of the other half, and forecast the week after a magnitude 5 shock.

This script downloads 4 MB once and takes minutes, so the manual does not run it. The
data are from the Northern California Earthquake Data Center (doi:10.7932/NCEDC).
"""

import matplotlib.pyplot as plt

from sklearn_dnsp import DNSPEstimator, from_frame, plot
from sklearn_dnsp.datasets import fetch_earthquakes

quakes = fetch_earthquakes(years=2016).frame.query("magnitude >= 1")
[log] = from_frame(quakes, type=False, latitude="latitude", longitude="longitude")
past, rest = log.split("2016-07-01")
estimator = DNSPEstimator(depth=1, n_jobs=-1, random_state=0).fit([past])
print(estimator.score_parts([rest]).round(2))

# %%
# Each burst has a centre, and a radius in km.

posterior = estimator.sample_posterior(rest, 200)
columns = ["first", "n_events", "latitude", "longitude", "radius"]
print(posterior.bursts()[columns].head(8).to_string(float_format="%.2f"))

# %%
# Stop the clock on the day after the earthquake at The Geysers, on 14 December.

known, later = log.split("2016-12-15")
forecast = estimator.forecast(known, "7D")
print(forecast.within(centre=(38.82, -122.84), radius=10).summary())

fig, (left, right) = plt.subplots(ncols=2, figsize=(13, 6.5), layout="constrained")
plot.burst_map(posterior, ax=left)
plot.forecast_map(forecast, observed=later.split("2016-12-22")[0], ax=right)
plt.show()
