"""What a tracker's update costs after ten thousand events, and after a million."""

import pickle

import numpy as np
from _timing import clock, get_peak_megabytes

from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel

# About one event a second, rounded to the millisecond.
MODEL = DNSPModel(
    [0.1],
    [GammaKernel([[4.0, 3.0]], [[0.7, 0.7]], [[0.3, 0.3]])],
    background=[0.1, 0.2],
    size_dispersion=[[2.0]],
    unit="s",
)


def feed(tracker, length, seed):
    [piece] = MODEL.sample(1, length, random_state=seed)
    times, end = tracker.end + piece.times.round(3), tracker.end + length
    tracker.update(
        EventSequence(times, piece.types, start=tracker.end, end=end, unit="s")
    )


def update_seconds(stored):
    """Return the CPU time of an update with about ten events."""
    tracker = pickle.loads(stored)
    with clock() as spent:
        for seed in range(100):
            feed(tracker, 10, seed)
    return spent.cpu / 100


if __name__ == "__main__":
    estimator = DNSPEstimator.from_model(MODEL, time_resolution="1ms", random_state=0)
    tracker, stages = estimator.track(EventSequence([], start=0, unit="s")), []
    for n_events in 10**4, 10**6:
        while tracker.n_events < n_events:
            feed(tracker, 1000, tracker.n_events)
        feed(tracker, 10, 0)
        stages.append((tracker.n_events, pickle.dumps(tracker), get_peak_megabytes()))
    # In turn, so that both meet the same load on the machine.
    times = [[update_seconds(stored) for _, stored, _ in stages] for _ in range(5)]
    for (n_events, stored, peak), seconds in zip(stages, np.min(times, 0), strict=True):
        print(
            f"After {n_events:9,} events: {1e3 * seconds:.1f} ms an update, "
            f"a pickle of {len(stored) / 1e3:.0f} kB, a peak of {peak:.0f} MB"
        )
