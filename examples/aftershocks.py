"""
What is the chance of a magnitude 5 this week?
==============================================

Fit the earthquakes of Northern California with their magnitudes. Then ask for the
chance of a magnitude 5 within a week: on a quiet day, and an hour after a large shock.

This script downloads 4 MB once, so the manual does not run it. The data are from the
Northern California Earthquake Data Center (doi:10.7932/NCEDC).
"""

import matplotlib.pyplot as plt
import pandas as pd

from sklearn_dnsp import DNSPEstimator, from_frame, plot
from sklearn_dnsp.datasets import fetch_earthquakes

# %%
# The network misses many earthquakes below magnitude 1.5, so leave those out. Fit the
# months before December, with triggering alone, which is best for such forecasts.

table = fetch_earthquakes(years=2016).frame.query("magnitude >= 1.5")
[year] = from_frame(
    table, type=False, mark="magnitude", start="2016-01-01", end="2017-01-01"
)
training, december = year.split("2016-12-01")
estimator = DNSPEstimator(depth=0, random_state=0).fit([training])
print(estimator.model_.summary().round(3).to_string())

# %%
# ``mark_effect`` says how much more an earthquake triggers for each unit of magnitude.
# Now stop the clock twice: at the start of December, and an hour after the magnitude 5
# earthquake at The Geysers, on the 14th.

shock = december.to_datetime(december.times[december.marks >= 5][0])
for now in december.to_datetime(december.start), shock + pd.Timedelta("1h"):
    past, rest = year.split(now)
    forecast = estimator.forecast(past, horizon="7D", n_draws=4000)
    chance = forecast.probability_at_least(1, min_mark=5)
    low, median, high = forecast.count_quantiles()
    came = rest.marks[rest.times <= forecast.end]
    print(f"From {now:%d %B %H:%M}, the chance of a magnitude 5 is {chance:.0%}.")
    print(f"  {median} events are expected ({low} to {high}). {len(came)} came, with a")
    print(f"  largest magnitude of {came.max():.1f}.")

# %%
# The posterior finds the bursts, and the main shocks that are left without their
# foreshocks and aftershocks.

posterior = estimator.sample_posterior(year)
print(posterior.bursts()[["first", "n_events", "largest_mark"]].head().to_string())
print(f"{len(posterior.declustered())} of {len(year)} earthquakes are main shocks.")

fig, (left, right) = plt.subplots(ncols=2, figsize=(11, 4), layout="constrained")
plot.marks(estimator, ax=left)
plot.forecast(forecast, observed=year, ax=right)
plt.show()
