"""How far a score can be trusted, alone and beside another."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp
lazy from scipy import stats

from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._inference.filtering._runner import Runner
from sklearn_dnsp._state import DataclassState
from sklearn_dnsp._unwrap import find_spatial
from sklearn_dnsp._utils._checks import as_count
from sklearn_dnsp.patterns import PointPattern, SpatialDNSPEstimator

from ._inputs import Inputs, Sequences, read

# Few sequences are cut into about so many blocks in all, which stand in for samples.
_N_BLOCKS = 20
# The bias is summed over runs of so many events, whose errors are nearly independent.
_RUN_EVENTS = 64


@dataclass(frozen=True)
class ScoreError(DataclassState):
    """The result of :func:`score_error`. All figures are per event.

    Attributes
    ----------
    score : float
        What ``estimator.score(X)`` gives, and so in the model's unit of time.
    standard_error : float
        Its standard deviation over the filter's seeds.
    bias : float
        Roughly how far below the exact score it lies on average, as a negative number.
        Against exact values it is mostly right within a factor of two. It cannot see a
        loss that every seed shares, so check a large one with more particles. For
        patterns it is minus half the gap between the score's two ways, which lie on
        either side of the exact value. The true bias is smaller, and of either sign.
    """

    score: float
    standard_error: float
    bias: float


@dataclass(frozen=True)
class ScoreComparison(DataclassState):
    """The result of :func:`compare_scores`. All figures but `pvalue` are per event.

    Attributes
    ----------
    difference : float
        The first estimator's score minus the second's, averaged over seeds.
    monte_carlo_error : float
        Its error from the filters' noise and bias. More particles lower it.
    sampling_error : float
        Its standard error over samples like X. More data lower it.
    pvalue : float
        The chance of so large a difference, either way, between equally good models.
    """

    difference: float
    monte_carlo_error: float
    sampling_error: float
    pvalue: float


def score_error(estimator: Any, X: Sequences, *, n_repeats: int = 10) -> ScoreError:
    """Measure the Monte Carlo error of ``score``, by filtering with other seeds.

    The seed also spreads rounded times over their cells, and that noise is included.
    The fit's own randomness is not. Raise ``n_particles`` to lower the error, or for
    patterns ``n_score_steps``.

    Parameters
    ----------
    estimator : estimator, DNSPModel, Pipeline or search
        Fitted.
    X : EventSequence or list of EventSequence
        The sequences, or for a spatial estimator the patterns.
    n_repeats : int, default=10
        The number of seeds, at least 2. Each costs as much as one score.

    Returns
    -------
    ScoreError
        The ``score``, its ``standard_error`` and its ``bias``.

    See Also
    --------
    compare_scores : Whether two models really differ.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel, diagnostics
    >>> model = DNSPModel([0.5], [GammaKernel([[4]], [[1]], [[5]])], background=[0.1])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> X = model.sample(3, duration=20, random_state=0)
    >>> diagnostics.score_error(estimator, X).standard_error < 0.02
    True
    """
    if (spatial := find_spatial(estimator)) is not None:
        return _pattern_error(spatial, X, n_repeats)
    inputs = read(estimator, X)
    seeds = _seeds(inputs.fitted.seed, n_repeats)
    blocks, bias = _repeat_scores(inputs, seeds, "estimator")
    n_events = max(sum(len(own.times) for own in inputs.encoded), 1)
    scores = blocks.sum(axis=1) / n_events
    return ScoreError(float(scores[0]), float(scores.std(ddof=1)), bias / n_events)


def compare_scores(
    first: Any, second: Any, X: Sequences, *, n_repeats: int = 5
) -> ScoreComparison:
    """Test whether one model predicts X better than another does.

    A difference has to stand out from the filters' error, and from the luck of the
    sample. The latter comes from how the difference varies between sequences, which are
    cut into blocks of time if there are fewer than 20. This is a paired t-test, so it
    needs blocks that are long beside the clusters.

    Parameters
    ----------
    first, second : estimator, DNSPModel, Pipeline or search
        Fitted, but not to X. They may differ in their unit of time.
    X : EventSequence or list of EventSequence
        Held-out sequences, of which both estimators model the same events.
    n_repeats : int, default=5
        The number of seeds, at least 2. Each costs a score of both estimators.

    Returns
    -------
    ScoreComparison
        The ``difference``, positive if `first` is better, its errors and a ``pvalue``.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel, diagnostics
    >>> fast = DNSPModel([0.5], [GammaKernel([[4]], [[1]], [[9]])], background=[0.1])
    >>> slow = DNSPModel([0.5], [GammaKernel([[4]], [[1]], [[1]])], background=[0.1])
    >>> first = DNSPEstimator.from_model(fast, n_particles=100, random_state=0)
    >>> second = DNSPEstimator.from_model(slow, n_particles=100, random_state=0)
    >>> X = fast.sample(10, duration=20, random_state=0)
    >>> result = diagnostics.compare_scores(first, second, X)
    >>> result.difference > 0, result.pvalue < 0.01
    (True, True)
    """
    one, other = read(first, X), read(second, X)
    counts = _block_counts(one)
    if not np.array_equal(counts, _block_counts(other)):
        raise ValueError(
            "The estimators do not model the same events of X, so their scores cannot "
            "be compared. Fit both with the same event_types and the same windows."
        )
    if not np.allclose(_lengths(one), _lengths(other), rtol=1e-6, atol=0):
        raise ValueError(
            "The windows of X reach the estimators with different lengths, so their "
            "scores cannot be compared. To change the scale of time in a pipeline, use "
            "TimeRescaler."
        )
    n_events, n_blocks = counts.sum(), len(counts)
    if np.count_nonzero(counts) < 2:
        raise ValueError("X holds too few modelled events to compare two scores.")

    # With shared seeds, both see rounded times spread in the same way.
    seeds = _seeds(one.fitted.seed ^ other.fitted.seed, n_repeats)
    ours, our_bias = _repeat_scores(one, seeds, "first")
    theirs, their_bias = _repeat_scores(other, seeds, "second")
    gains = ours + _unit_terms(one) - (theirs + _unit_terms(other))
    difference = gains.mean(axis=0).sum() / n_events
    noise = gains.sum(axis=1).std(ddof=1) / np.sqrt(len(seeds))
    monte_carlo = np.hypot(noise, our_bias - their_bias) / n_events
    deviations = gains.mean(axis=0) - difference * counts
    sampling = deviations.std(ddof=1) * np.sqrt(n_blocks) / n_events
    error = max(np.hypot(monte_carlo, sampling), 1e-12)  # Less is mere rounding.
    pvalue = 2 * stats.t.sf(abs(difference) / error, n_blocks - 1)
    return ScoreComparison(*map(float, (difference, monte_carlo, sampling, pvalue)))


def _pattern_error(
    estimator: SpatialDNSPEstimator, X: Any, n_repeats: int
) -> ScoreError:
    config, encoded = estimator._encode([X] if isinstance(X, PointPattern) else X)
    runs = [
        estimator._estimate(config, encoded, s)
        for s in _seeds(estimator._seed, n_repeats)
    ]
    n_points = max(sum(len(own.codes) for own in encoded), 1)
    scores, _, gaps = np.sum(runs, axis=1).T / n_points
    return ScoreError(
        *map(float, (scores[0], scores.std(ddof=1), -abs(gaps.mean()) / 2))
    )


def _seeds(first: int, n_repeats: int) -> list[int]:
    n_others = as_count(n_repeats, "n_repeats", low=2, high=10**5) - 1
    others = np.random.SeedSequence(first).generate_state(n_others, np.uint64)
    return [first, *others.tolist()]


def _repeat_scores(
    inputs: Inputs, seeds: list[int], name: str
) -> tuple[np.ndarray, float]:
    """Return log p(x) by seed and block, and the bias of its total."""
    blocks, runs = [], []
    for seed in seeds:
        reseeded = inputs.encoded_by(inputs.fitted.reseeded(seed))
        task = partial(_sum_terms, n_blocks=_blocks_each(inputs))
        parts, own_runs = zip(*reseeded.map(task), strict=True)
        for position, part in enumerate(parts):
            if not np.isfinite(part).all():
                raise ValueError(
                    f"X[{position}] has an event that `{name}` holds impossible, so "
                    "its score is -inf. event_surprise shows which one."
                )
        blocks.append(np.concatenate(parts))
        runs.append(np.concatenate(own_runs))
    return np.array(blocks), _bias(np.array(runs))


def _bias(runs: np.ndarray) -> float:
    """The filter is unbiased for p(x), so set each log against that of the mean.

    For small errors this is minus half the variance. Unlike that, it stays of the right
    size where a surge spreads the seeds over many nats.
    """
    n = len(runs)
    gains = logsumexp(runs - runs.mean(axis=0), b=1 / n, axis=0)
    return -float(np.maximum(gains, 0).sum()) * n / (n - 1)


def _sum_terms(
    runner: Runner, encoded: Encoded, sequence: EventSequence, n_blocks: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return log p(x) by block of time, and by run of events."""
    trace = runner.run(encoded)
    terms = trace.log_gap + np.append(trace.log_event, 0)
    blocks = np.append(_block_of(sequence, encoded, n_blocks), n_blocks - 1)
    runs = np.arange(len(terms)) // _RUN_EVENTS
    return np.bincount(blocks, terms), np.bincount(runs, terms)


def _block_of(sequence: EventSequence, encoded: Encoded, n_blocks: int) -> np.ndarray:
    edges = np.linspace(sequence.start, sequence.end, n_blocks + 1)[1:-1]
    return np.searchsorted(edges, sequence.times[encoded.positions])


def _blocks_each(inputs: Inputs) -> int:
    return -(-_N_BLOCKS // len(inputs.sequences))


def _block_counts(inputs: Inputs) -> np.ndarray:
    n = _blocks_each(inputs)
    pairs = zip(inputs.sequences, inputs.encoded, strict=True)
    return np.concatenate([np.bincount(_block_of(*p, n), minlength=n) for p in pairs])


def _lengths(inputs: Inputs) -> list[float]:
    return [sequence.end - sequence.start for sequence in inputs.sequences]


def _unit_terms(inputs: Inputs) -> np.ndarray:
    """Return what takes each block's log density to its sequence's own unit."""
    log_scales = np.log([own.scale for own in inputs.encoded])
    return _block_counts(inputs) * np.repeat(log_scales, _blocks_each(inputs))
