"""A fitted estimator, as its own methods, the metrics and the diagnostics use it."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoded_history import Encoding
from sklearn_dnsp._data._encoding import (
    Encoded,
    check_sequences,
    refuse_events_at_start,
)
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._mark_effect import MarkEffect
from sklearn_dnsp._model._moments import longest_descent
from sklearn_dnsp._model._random import draw_seed
from sklearn_dnsp._utils._progress import progress
from sklearn_dnsp._utils._workers import Workers

from ._overflow import refuse_extreme
from .filtering._record import Record
from .filtering._runner import FilterFactory, count_filtered
from .filtering._tables import tables_of
from .mcmc._config import SweepConfig
from .mcmc._draws import refuse_vast_window
from .mcmc._level_path import with_level_path
from .mcmc._moves import Moves

N_PARTICLES = 500


@dataclass(frozen=True)
class Fitted:
    """Fitted models, with the checked settings for reading, filtering and sampling.

    It is made anew for each call, so `set_params` takes effect at once.
    """

    model: DNSPModel  # for the sampler
    models: Sequence[DNSPModel]  # over which the filter averages
    encoding: Encoding
    moves: Moves
    n_particles: int
    n_jobs: int | None
    record: Record | None = None  # if the training data are known
    verbose: bool = False
    type_groups: np.ndarray | None = None  # in which the fit pooled rare types
    selects_triggering: bool = False  # Whether `triggering` is "auto".

    def __post_init__(self) -> None:
        refuse_extreme(self.model)

    @classmethod
    def from_model(cls, model: DNSPModel) -> Self:
        """Apply the default settings of `DNSPEstimator`, with ``random_state=0``."""
        encoding = model._encoding(
            resolution=model.time_resolution, seed=draw_seed(0), reports_ties=True
        )
        moves = Moves.from_shares("auto")
        return cls(model, [model], encoding, moves, N_PARTICLES, n_jobs=None)

    @property
    def seed(self) -> int:
        """That of every random stream, the spreading of rounded times included."""
        return self.encoding.seed

    @property
    def memory(self) -> float:
        """How long hidden events still matter: twice the lag of 99% of offspring."""
        return 2 * longest_descent(self.model)

    def encode(self, X: Any) -> tuple[list[EventSequence], list[Encoded]]:
        """Return X checked and in windows of whole cells, and its encoding."""
        sequences = self.encoding.whole_cells(check_sequences(X))
        encoded = self.encoding.encode(sequences)
        refuse_events_at_start(encoded, self.model.background > 0)
        if (effects := self.model.effects) is not None:
            for own in encoded:
                effects._warn_if_far(own.clock, own.start, own.duration)
        if effect := MarkEffect.of(self.model.triggering, self.model.marks):
            effect.law._warn_if_far(encoded)
        return sequences, encoded

    def for_sampling(self, encoded: Encoded, recent_only: bool = False) -> Encoded:
        """Join a window to its history, if their hidden events would fit in memory.

        With `recent_only`, the history goes back only as far as `memory`.
        """
        joined = encoded.with_past(self.memory if recent_only else np.inf)
        refuse_vast_window(self.model, joined.duration)
        return joined

    def filter_factory(self) -> FilterFactory:
        """Return how to make this estimator's filters."""
        tables = [tables_of(model) for model in self.models]
        return FilterFactory(tables, self.n_particles, self.seed)

    def map[Result](
        self,
        function: Callable[..., Result],
        encoded: Sequence[Encoded],
        *columns: Sequence[Any],
    ) -> list[Result]:
        """Return `function(runner, sequence, *its row of columns)` for each."""
        with Workers(self.n_jobs) as workers, self.filtering(encoded):
            return self.filter_factory().map(function, encoded, workers, *columns)

    def filtering(self, encoded: Sequence[Encoded]) -> AbstractContextManager[None]:
        """Return a context that shows the filter's progress through these."""
        total = len(self.models) * count_filtered(encoded) if self.verbose else 0
        return progress(self.verbose, "Filtering", total, "event")

    def sweep_config(self, sequence: Encoded) -> SweepConfig:
        """Return what sweeps a sequence with no `past`, before any tuning."""
        config = SweepConfig.from_model(
            self.model, self._baseline, sequence, self.moves
        )
        return with_level_path(config, sequence, self.seed, self.model)

    @cached_property
    def _baseline(self) -> Baseline:
        return Baseline.of(self.model)

    def reseeded(self, seed: int) -> Self:
        """Return a copy with other random streams, to read the same X again."""
        # The first reading has warned already.
        encoding = self.encoding._replace(seed=seed, reports_ties=False)
        if encoding.handle_unknown == "warn":
            encoding = encoding._replace(handle_unknown="ignore")
        return replace(self, encoding=encoding)
