"""The models that the benchmarks compare with. See requirements.txt.

All take sequences with an explicit start, and score them as `DNSPEstimator` does:
the log-likelihood of whole windows, per event, in the data's unit of time.

This module must run on Python 3.12 without sklearn_dnsp, for tick and intensify.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.optimize import Bounds, minimize


@dataclass
class PlainSequence:
    """The arrays of an EventSequence, which unpickle without sklearn_dnsp."""

    times: np.ndarray
    types: np.ndarray
    start: float
    end: float

    def __len__(self) -> int:
        return len(self.times)


Sequences = Sequence[PlainSequence]


def to_plain_sequences(X: Sequence[Any]) -> list[PlainSequence]:
    return [PlainSequence(x.times, x.types, x.start, x.end) for x in X]


def evaluate_peer(class_name: str, train: Sequences, test: Sequences) -> dict:
    """Fit a class of this module. Return its CPU time, score and any predictions."""
    model = globals()[class_name]()
    start = time.process_time()
    model.fit(train)
    result = {"fit_cpu": time.process_time() - start, "score": model.score(test)}
    if hasattr(model, "predict_sequential"):
        result["predictions"] = model.predict_sequential(test)
    return result


class Poisson:
    """A constant rate for each type."""

    def fit(self, X: Sequences) -> Self:
        self.event_types_, counts = _count_types(X)
        self.rates_ = counts / _durations(X).sum()
        return self

    def score(self, X: Sequences) -> float:
        codes = np.concatenate([_codes(x, self.event_types_) for x in X])
        expected = self.rates_.sum() * _durations(X).sum()
        return float((np.log(self.rates_[codes]).sum() - expected) / len(codes))

    def predict_sequential(self, X: Sequences) -> list[np.ndarray]:
        """Predict the mean gap and the commonest type, for every event."""
        commonest = self.event_types_[self.rates_.argmax()]
        return [
            _predictions(x, 1 / self.rates_.sum(), np.full(len(x), commonest))
            for x in X
        ]


class Hawkes:
    """A Hawkes process whose kernels are sums of exponentials, from tick.

    tick's own learner fits least squares and takes no window ends, so SciPy
    maximises tick's likelihood instead. The decays' time scales are spread evenly,
    in logarithm, from the 1% quantile of the gaps to the mean window.
    """

    def __init__(self, n_decays: int = 12) -> None:
        self.n_decays = n_decays
        # Imported here, so that a timed fit does not pay for it.
        from tick.hawkes import ModelHawkesSumExpKernLogLik

        self._likelihood_class = ModelHawkesSumExpKernLogLik

    def fit(self, X: Sequences) -> Self:
        self.event_types_, counts = _count_types(X)
        gaps = np.concatenate([np.diff(x.times) for x in X])
        shortest = np.quantile(gaps[gaps > 0], 0.01)
        self.decays_ = 1 / np.geomspace(shortest, _durations(X).mean(), self.n_decays)
        likelihood = self._likelihood(X)

        # Start with half of each type's events from its baseline, and the rest
        # shared evenly among types and decays.
        n_terms = len(counts) * self.n_decays
        ratios = np.repeat(counts[:, None] / counts, self.n_decays, axis=1)
        whole = np.append(counts / _durations(X).sum(), ratios)
        start = whole * np.append(
            np.full(len(counts), 0.5), np.full(ratios.size, 0.5 / n_terms)
        )
        # In these units the loss curves about equally along every coefficient.
        shares = counts / counts.sum()
        scale = whole / np.sqrt(np.append(shares, np.repeat(shares, n_terms)))

        def loss_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
            coefficients = point * scale
            return likelihood.loss(coefficients), likelihood.grad(coefficients) * scale

        result = minimize(
            loss_and_gradient,
            start / scale,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(1e-10, np.inf),
        )
        if not result.success:
            raise RuntimeError(f"L-BFGS-B did not converge: {result.message}")
        self.coefficients_ = result.x * scale
        return self

    def score(self, X: Sequences) -> float:
        # tick's loss is relative to a Poisson process of rate 1 for each type.
        offset = len(self.event_types_) * _durations(X).sum() / sum(map(len, X))
        return float(-self._likelihood(X).loss(self.coefficients_) - offset)

    def predict_sequential(self, X: Sequences) -> list[np.ndarray]:
        """Predict each event's mean time and likeliest type from those before it."""
        return [self._predict_sequence(x) for x in X]

    def _likelihood(self, X: Sequences) -> Any:
        events = []
        for x in X:
            times, codes = x.times - x.start, _codes(x, self.event_types_)
            events.append([times[codes == c] for c in range(len(self.event_types_))])
        likelihood = self._likelihood_class(self.decays_)
        likelihood.fit(events, end_times=_durations(X))
        return likelihood

    def _predict_sequence(self, x: PlainSequence) -> np.ndarray:
        n_types, decays = len(self.event_types_), self.decays_
        baseline, masses = np.split(self.coefficients_, [n_types])
        masses = masses.reshape(n_types, n_types, -1)  # child, parent, decay

        # The children still to come, by type and decay, as each wait begins.
        pending = np.zeros((len(x), n_types, len(decays)))
        fading = np.exp(-np.outer(np.diff(x.times, prepend=x.start), decays))
        for i, code in enumerate(_codes(x, self.event_types_)[:-1]):
            pending[i + 1] = pending[i] * fading[i] + masses[:, code]

        # Integrals over the wait are sums on a logarithmic grid.
        shortest = 1e-7 / max(decays.max(), baseline.sum())
        waits = np.geomspace(shortest, 40 / baseline.sum(), 400)
        remaining = np.exp(-np.outer(decays, waits))
        hazard = baseline.sum() * waits + pending.sum(axis=1) @ (1 - remaining)
        survival = np.exp(-hazard) * waits * np.log(waits[1] / waits[0])
        mean_wait = survival.sum(axis=1)
        chances = np.outer(mean_wait, baseline) + np.einsum(
            "icu,iu->ic", pending, survival @ remaining.T * decays
        )
        return _predictions(x, mean_wait, self.event_types_[chances.argmax(axis=1)])


class Intensify:
    """A Hawkes process from intensify, with a fitted decay for each pair of types.

    It takes one sequence, so the windows are laid end to end.
    """

    def __init__(self) -> None:
        import intensify

        self._package = intensify

    def fit(self, X: Sequences) -> Self:
        self.event_types_, counts = _count_types(X)
        n, (events, end) = len(counts), self._joined(X)
        kernel, decay = self._package.ExponentialKernel, 10 * counts.sum() / end
        kernels = [[kernel(0.3 / n, decay) for _ in range(n)] for _ in range(n)]
        self.process_ = self._package.MultivariateHawkes(n, counts / end / 2, kernels)
        self.process_.fit(events, T=end)
        return self

    def score(self, X: Sequences) -> float:
        total = sum(self.process_.log_likelihood(*self._joined([x])) for x in X)
        return float(total / sum(map(len, X)))

    def _joined(self, X: Sequences) -> tuple[list[np.ndarray], float]:
        starts = np.append(0, np.cumsum(_durations(X)))
        times = np.concatenate(
            [own + x.times - x.start for own, x in zip(starts, X, strict=False)]
        )
        codes = np.concatenate([_codes(x, self.event_types_) for x in X])
        return [times[codes == c] for c in range(len(self.event_types_))], starts[-1]


class TimeToScore(NamedTuple):
    """CPU seconds of training to reach a target (inf if never), and the best score."""

    seconds: float
    best_score: float


def nhp_time_to_score(
    train: Sequences,
    test: Sequences,
    target: float,
    budget_seconds: float,
    seed: int = 0,
) -> TimeToScore:
    """Train EasyTPP's neural Hawkes process until it scores `target` on `test`.

    Training runs on one thread, for `budget_seconds` of CPU time at most. The score
    is checked each time that training has gone on 10% longer, or a second if that is
    more. Checks cost NHP no time, and it stops on the test score itself, both of
    which favour it.
    """
    import torch

    n_threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        peer = _NeuralHawkes(train, seed)
        spent, best = 0.0, -np.inf
        while spent < budget_seconds:
            spent += peer.train(min(max(1.0, 0.1 * spent), budget_seconds - spent))
            best = max(best, peer.score(test))
            if best >= target:
                return TimeToScore(spent, best)
        return TimeToScore(np.inf, best)
    finally:
        torch.set_num_threads(n_threads)


class _NeuralHawkes:
    """EasyTPP's NHP at its default size, with time counted in mean gaps."""

    # Short pieces of sequences give many more steps a second than whole ones.
    PIECE_LENGTH = 64
    BATCH_SIZE = 32
    LEARNING_RATE = 0.01
    # Points of the trapezoid rule between two events.
    TRAINING_POINTS = 20
    SCORING_POINTS = 60

    def __init__(self, X: Sequences, seed: int) -> None:
        import torch
        from easy_tpp.config_factory import ModelConfig
        from easy_tpp.model.nhp import NHP

        self.event_types, counts = _count_types(X)
        self.mean_gap = _durations(X).sum() / counts.sum()
        self.padding = len(counts)
        torch.manual_seed(seed)
        self.rng = np.random.default_rng(seed)
        self.network = NHP(
            ModelConfig(
                num_event_types=len(counts),
                num_event_types_pad=len(counts) + 1,
                event_pad_index=self.padding,
                use_mc_samples=False,
            )
        )
        self.optimizer = torch.optim.Adam(self.network.parameters(), self.LEARNING_RATE)
        # A piece's first event is not modelled, so it is the last of the one before.
        self.pieces = [
            (gaps[i : i + self.PIECE_LENGTH + 1], codes[i : i + self.PIECE_LENGTH + 1])
            for gaps, codes in map(self._encode, X)
            for i in range(0, len(gaps) - 1, self.PIECE_LENGTH)
        ]

    def train(self, seconds: float) -> float:
        """Take steps for about `seconds` of CPU time, and return the time taken."""
        size = min(self.BATCH_SIZE, len(self.pieces))
        began = time.process_time()
        while (spent := time.process_time() - began) < seconds:
            chosen = self.rng.choice(len(self.pieces), size, replace=False)
            self.optimizer.zero_grad()
            self._loss(
                [self.pieces[i] for i in chosen], self.TRAINING_POINTS
            ).backward()
            self.optimizer.step()
        return spent

    def score(self, X: Sequences) -> float:
        import torch

        whole = [self._encode(x) for x in sorted(X, key=len)]
        with torch.no_grad():
            loss = sum(
                self._loss(whole[i : i + 4], self.SCORING_POINTS).item()
                for i in range(0, len(whole), 4)
            )
        return float(-loss / sum(map(len, X)) - np.log(self.mean_gap))

    def _encode(self, x: PlainSequence) -> tuple[np.ndarray, np.ndarray]:
        """Return gaps and codes, with padding events at both ends of the window.

        EasyTPP scores from a sequence's first event to its last. Padding that is not
        masked adds the survival up to it, and no event.
        """
        gaps = np.diff(np.r_[x.start, x.start, x.times, x.end]) / self.mean_gap
        return gaps, np.r_[self.padding, _codes(x, self.event_types), self.padding]

    def _loss(self, batch: list[tuple[np.ndarray, np.ndarray]], n_points: int) -> Any:
        import torch
        from torch.nn.utils.rnn import pad_sequence

        gaps = pad_sequence([torch.tensor(g).float() for g, _ in batch], True)
        codes = pad_sequence([torch.tensor(c) for _, c in batch], True, self.padding)
        self.network.loss_integral_num_sample_per_step = n_points
        loss, _ = self.network.loglike_loss(
            time_seqs=gaps.cumsum(dim=1),
            time_delta_seqs=gaps,
            type_seqs=codes,
            seq_non_pad_mask=gaps > 0,
        )
        return loss


def _count_types(X: Sequences) -> tuple[np.ndarray, np.ndarray]:
    return np.unique(np.concatenate([x.types for x in X if len(x)]), return_counts=True)


def _durations(X: Sequences) -> np.ndarray:
    return np.array([x.end - x.start for x in X])


def _codes(x: PlainSequence, event_types: np.ndarray) -> np.ndarray:
    if len(unseen := np.setdiff1d(x.types, event_types)):
        raise ValueError(f"The types {unseen.tolist()} were not seen in training.")
    return np.searchsorted(event_types, x.types)


def _predictions(
    x: PlainSequence, waits: float | np.ndarray, types: np.ndarray
) -> np.ndarray:
    rows = np.empty(len(x), dtype=[("time", float), ("type", types.dtype)])
    rows["time"] = np.append(x.start, x.times)[:-1] + waits
    rows["type"] = types
    return rows
