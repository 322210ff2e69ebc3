"""A row of numbers for one sequence, from the filter and one short chain."""

from collections.abc import Callable

import numpy as np
from scipy.special import xlogy

from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.filtering._runner import Runner
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._draws import run_chain
from sklearn_dnsp._inference.mcmc._states import NO_PARENT, positions_in_states
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._architecture import process_name

from ._ancestry import Descendants

N_BURN_IN, N_DRAWS, THIN = 40, 20, 2


def feature_names(model: DNSPModel) -> list[str]:
    """Name the columns of `features`."""
    return [
        "event_rate",
        "log_likelihood",
        "gain_over_poisson",
        "background_share",
        "largest_family_share",
        *(f"top{process}_share" for process in range(len(model.top_rate))),
        *(
            f"{process_name(layer, process)}_rate"
            for layer, size in enumerate(model.layer_sizes, start=1)
            for process in range(size)
        ),
        *["triggered_share"] * (model.triggering is not None),
    ]


def features(
    make_config: Callable[[Encoded], SweepConfig],
    seed: int,
    runner: Runner,
    sequence: Encoded,
    joined: Encoded,
) -> np.ndarray:
    """Describe a sequence, which `joined` holds together with its recent history.

    A share of no events, or a rate over no time, is 0.
    """
    config = make_config(joined)
    graph, n_events = config.graph, len(sequence.times)
    per_event = 1 / max(n_events, 1)
    length = sequence.duration - sequence.start
    per_time = 1 / length if length else 0.0

    stream = np.random.SeedSequence(seed)
    chain = run_chain(config, joined, stream, N_DRAWS, N_BURN_IN, THIN)
    families = Descendants.find([chain.states], graph, max(graph.depth, 1), N_DRAWS)
    own = positions_in_states(joined) >= 0
    member_of = families.member_of[:, own]
    born = member_of != NO_PARENT
    sizes = np.bincount(member_of[born], minlength=len(families.draw))
    largest = np.zeros(len(born), np.int64)
    np.maximum.at(largest, families.draw, sizes)
    by_process = np.bincount(families.process, sizes, graph.n_top) / len(born)
    parentless, baseline = (~born).mean(axis=0), config.baseline
    shares = baseline.triggered_shares(config.parameters[graph.base], joined)[own]

    trace = runner.run(sequence)
    log_likelihood = trace.log_likelihood
    counts = np.bincount(sequence.codes)
    poisson = xlogy(counts, counts * per_time).sum() - n_events
    gain = log_likelihood - trace.log_place.sum() - poisson if length else 0.0
    return np.hstack(
        [
            n_events * per_time,
            log_likelihood * per_event,
            gain * per_event,
            parentless @ (1 - shares) * per_event,
            largest.mean() * per_event,
            by_process * per_event,
            chain.counts[:, graph.n_types :].mean(axis=0) * per_time,
            [] if baseline.triggers is None else parentless @ shares * per_event,
        ]
    )
