"""
Has a service surged, or gone silent?
=====================================

Follow the errors of three services, ten minutes at a time. Small bursts are normal
here, so a count over some threshold would often cry wolf. A tracker's alarms know them,
and come falsely only as often as you allow.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel, plot

# %%
# Simulate five days, in minutes. On the last one, ``mail`` stops at 06:00, ``db`` has
# an outage at 14:00, and a new service called ``cache`` reports at 20:00.

HOUR, DAY = 60, 24 * 60
usual = DNSPModel(
    [0.01],
    [GammaKernel([[10, 3, 0]], [[1, 1, 1]], [[0.3, 0.3, 0.3]])],
    background=[0.1, 0.05, 0.1],
    event_types=["web", "db", "mail"],
)
[ordinary] = usual.sample(1, 5 * DAY, random_state=0)
kept = (ordinary.types != "mail") | (ordinary.times < 4 * DAY + 6 * HOUR)
rng = np.random.default_rng(0)
outage = 4 * DAY + 14 * HOUR + rng.uniform(0, 60, 150)
newcomer = 4 * DAY + 20 * HOUR + rng.uniform(0, 20, 8)
log = EventSequence(
    np.concatenate([ordinary.times[kept], outage, newcomer]),
    [*ordinary.types[kept], *["db"] * 150, *["cache"] * 8],
    start=0,
    end=5 * DAY,
    unit="min",
)

# %%
# Fit the first four days, and start the tracker where they end. The alarms name any
# unknown type, so we need no warning of it.

past, rest = log.split(4 * DAY)
estimator = DNSPEstimator(depth=1, width=1, handle_unknown="ignore", random_state=0)
tracker = estimator.fit([past]).track(past)

# %%
# Feed it every ten minutes, the silent ones too. No single window shows that ``mail``
# has stopped, but the evidence adds up. A type of None stands for all types.

raised = set()
for now in range(4 * DAY + 10, 5 * DAY, 10):
    piece, rest = rest.split(now)
    alarms = tracker.update(piece).alarms(window="10min", false_alarm_every="30D")
    for alarm in alarms.query("end == @now").itertuples():
        if (alarm.type, alarm.kind) not in raised:
            raised.add((alarm.type, alarm.kind))
            print(f"{now % DAY // HOUR:02}:{now % HOUR:02}  {alarm.kind}: {alarm.type}")

# %%
# The ordinary bursts of ``web`` raise nothing.

print(alarms.round(1))
services = ["web", "db", "mail", "cache"]
ax = plot.events(log, types=services, start=4 * DAY)
for alarm in alarms.dropna(subset="type").itertuples():
    row = services.index(alarm.type)
    ax.fill_between(
        [alarm.start, alarm.end], row - 0.4, row + 0.4, color="C1", alpha=0.3
    )
    ax.text(alarm.end, row, f" {alarm.kind}", va="center", clip_on=False)
plt.show()
