"""Do the repeating sequences in a songbird's spikes show?

The model sees neurons as mere labels. Each goes to the hidden process that causes most
of its spikes, and is placed in the raster by its median lag behind that process's
events. Neurons that mostly fire on their own come last.

For each process, the table gives the rank correlation between a spike's time and its
neuron's lag, as a median over the bursts, and the same with the lags shuffled. The lags
were fitted to these very spikes, which flatters the former a little.

Data: Mackevicius et al. (2019).
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from _data import SHARED
from scipy import stats

from sklearn_dnsp import DNSPEstimator, DNSPModel, plot, read_events
from sklearn_dnsp.results import Posterior

MIN_NEURONS = 5  # in a burst whose order is judged


def order_neurons(model: DNSPModel) -> pd.DataFrame:
    """Return each neuron's process and lag, sorted by both. Background comes last."""
    [kernel] = model.kernels
    rates = model.top_rate[:, None] * kernel.mass
    process, each = rates.argmax(axis=0), np.arange(model.n_types)
    lags = stats.gamma.median(kernel.shape, scale=1 / kernel.rate)
    columns = {
        "background": model.background > rates.sum(axis=0),
        "process": process,
        "lag": lags[process, each],
    }
    return pd.DataFrame(columns, model.event_types).sort_values(list(columns))


def judge(posterior: Posterior, neurons: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Say how well each process's bursts keep the order of its neurons."""
    sequence, rng = posterior.sequence, np.random.default_rng(seed)
    spikes = posterior.clusters(merge=False).assign(
        time=sequence.times, neuron=sequence.types
    )
    spikes = spikes.join(
        posterior.bursts(merge=False)["process"], on="cluster", how="inner"
    )
    rows = {}
    for process, own in neurons[~neurons.background].groupby("process"):
        caused = spikes[(spikes.process == process) & spikes.neuron.isin(own.index)]
        bursts = [
            burst
            for _, burst in caused.groupby("cluster")
            if burst.neuron.nunique() >= MIN_NEURONS and burst.time.nunique() > 1
        ]
        shuffles = [own.lag.sample(frac=1, random_state=rng) for _ in range(20)]
        rows[process] = {
            "neurons": len(own),
            "shortest lag": own.lag.min(),
            "longest lag": own.lag.max(),
            "bursts": len(bursts),
            "correlation": correlation(bursts, [own.lag]),
            "shuffled": correlation(bursts, [s.set_axis(own.index) for s in shuffles]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("process")


def correlation(bursts: list[pd.DataFrame], lags: list[pd.Series]) -> float:
    """Return the median rank correlation of time with the neuron's lag."""
    values = [
        b.time.corr(b.neuron.map(lag), "spearman") for b in bursts for lag in lags
    ]
    return pd.Series(values, dtype=float).median()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="where to save the raster")
    parser.add_argument("--width", type=int, default=3)
    parser.add_argument("--n-jobs", type=int, default=None)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    path = SHARED / "data/user_files/songbird_spikes.txt"
    X = read_events(path, time=1, type=0, unit="s")
    estimator = DNSPEstimator(
        depth=1,
        triggering=False,
        width=options.width,
        n_jobs=options.n_jobs,
        random_state=options.seed,
    ).fit(X)
    posterior = estimator.sample_posterior(X[0])
    neurons = order_neurons(estimator.model_)

    ax = plot.events(posterior, types=neurons.index, color_by="process")
    ax.set_title("Neurons by hidden process and lag", loc="left")
    ax.figure.set_figwidth(13)
    ax.figure.savefig(options.picture, dpi=150)
    plt.close(ax.figure)
    print(f"{estimator.score(X):.3f} nats a spike after {estimator.n_iter_} iterations")
    print(judge(posterior, neurons, options.seed).round(2).to_string())


if __name__ == "__main__":
    main()
