"""What is hidden behind one pattern."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._core.pattern_sampler import Chain
from sklearn_dnsp._data._places import Space, as_locations
from sklearn_dnsp._detection.bursts._surroundings import centres_and_radii
from sklearn_dnsp._inference.mcmc._draws import MAX_STORED, ChainDraws, Schedule
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp._inference.summaries._ancestry import (
    Descendants,
    parentless_probability,
)
from sklearn_dnsp._inference.summaries._consensus import (
    NO_CLUSTER,
    Consensus,
    find_consensus,
    support,
)
from sklearn_dnsp._model._summary import name_types
from sklearn_dnsp._state import State
from sklearn_dnsp.results._arguments import select_types
from sklearn_dnsp.results._base import BasePosterior
from sklearn_dnsp.results._regions import cell_centres, grid_edges

from ._domain import Terrain
from ._model import SpatialDNSPModel
from ._pattern import PointPattern
from ._sampler import Config, Encoded, Points, as_states

# So many draws are kept whole, for the tables, if they fit in memory.
N_KEPT = 200


def run_chain(
    config: Config,
    pattern: Encoded,
    seed: np.random.SeedSequence,
    n_draws: int,
    schedule: Schedule,
) -> ChainDraws:
    """Draw one of the schedule's chains."""
    chain = config.settled_chain(
        pattern, schedule.n_warmup, np.random.default_rng(seed)
    )
    size = len(pattern.codes) + config.n_hidden(pattern.terrain) + 1
    n_kept = max(min(N_KEPT, MAX_STORED / 2 / size) / schedule.n_chains, 1)
    stride, kept = int(np.ceil(n_draws / n_kept)), []
    counts, log_likelihood = (
        np.empty((n_draws, config.graph.n_nodes), int),
        np.empty(n_draws),
    )
    outline, log_weight = pattern.terrain.outline, pattern.log_weight()
    for i in range(n_draws):
        chain.sweep(schedule.thin)
        counts[i] = chain.counts_inside(*outline)
        log_likelihood[i] = chain.log_likelihood() + log_weight
        if i % stride == 0:
            kept.append(Points(**chain.points()))
    return ChainDraws(counts, log_likelihood, as_states(kept), chain.tallies(), stride)


class SpatialPosterior(BasePosterior):
    """Draws of the hidden events behind one pattern, and what they say.

    :meth:`~sklearn_dnsp.SpatialDNSPEstimator.sample_posterior` makes it, and the
    constructor is private. Layer 1 lies just above the observed points. The tables rest
    on up to 200 evenly spaced draws, and the attributes on all.

    Attributes
    ----------
    pattern : PointPattern
        The pattern that is explained.
    model : SpatialDNSPModel
        The parameters that the draws are conditional on.
    n_draws, n_chains : int
        The number of draws in all, and of the chains that they come from.
    hidden_counts : list of ndarray of shape (n_draws, n_processes)
        The number of each hidden layer's events inside the window, bottom first.
    log_likelihood : ndarray of shape (n_draws,)
        log p(x | z), given each draw z.
    acceptance_rates : dict
        The share of proposals accepted, for each move that made any.
    """

    def __init__(
        self,
        pattern: PointPattern,
        encoded: Encoded,
        model: SpatialDNSPModel,
        config: Config,
        chains: Sequence[ChainDraws],
    ) -> None:
        super().__init__(config.graph, chains)
        self.pattern, self.model = pattern, model
        self._encoded, self._config = encoded, config
        self._space = Space(encoded.window.n_dims)
        self._found: dict[int, tuple[Descendants, Consensus]] = {}

    def hidden_events(self, layer: int | None = None) -> pd.DataFrame:
        """List the hidden events of one layer, in each draw that was kept.

        Parameters
        ----------
        layer : int, default=None
            From 1 to the model's depth. The top layer by default.

        Returns
        -------
        pandas.DataFrame
            A row for each event: its ``draw`` (an index into `hidden_counts`),
            ``process``, ``size``, coordinates, and ``n_observed``, the number of points
            that descend from it. Events outside the window are listed only if some do.
        """
        return self._list_hidden_events(
            layer,
            lambda states: self._encoded.window.contains(states.place),
            lambda states, listed, n_observed: {
                "size": states.size[listed],
                **self._space.columns(states.place[listed]),
                "n_observed": n_observed,
            },
        )

    def clusters(self, layer: int | None = None) -> pd.DataFrame:
        """Say which points descend from the same hidden event.

        A point joins the cluster that is likelier than any other, and than none.

        Parameters
        ----------
        layer : int, default=None
            The layer of the shared ancestors. The top layer by default. A lower one
            gives finer clusters.

        Returns
        -------
        pandas.DataFrame
            A row for each of ``pattern.points``, indexed by ``pattern.rows``. Its
            ``cluster`` is a row of :meth:`centres`, or -1 for a point that is
            background, alone or too uncertain. ``cluster_probability`` is the chance
            that it is there, and ``background_probability`` that it has no parent.
        """
        labels, membership, _ = self._clustering(layer)[1]
        columns = {
            "cluster": labels,
            "cluster_probability": membership,
            "background_probability": parentless_probability(self._states, self._graph),
        }
        table = pd.DataFrame(columns, self._encoded.positions).reindex(
            range(len(self.pattern))
        )
        table = table.fillna({"cluster": NO_CLUSTER, "cluster_probability": 0})
        return table.astype({"cluster": int}).set_axis(
            pd.Index(self.pattern.rows, name="row")
        )

    def centres(self, layer: int | None = None) -> pd.DataFrame:
        """Describe each cluster of :meth:`clusters`, the largest first.

        Parameters
        ----------
        layer : int, default=None
            The layer of the hidden causes. The top layer by default.

        Returns
        -------
        pandas.DataFrame
            A row for each cluster. The coordinates are the mean place of its hidden
            event, which may lie outside the window, and ``error`` is that event's root
            mean square distance from there. ``radius`` is the same for its points, from
            their own mean. ``n_points``, ``process``, ``certainty`` and ``types`` are
            as in :meth:`~sklearn_dnsp.results.Posterior.bursts`.
        """
        families, (labels, _, matches) = self._clustering(layer)
        places, errors = centres_and_radii(
            families.place[matches.family], matches.cluster
        )
        processes = pd.Series(families.process[matches.family]).groupby(matches.cluster)
        clustered, n_types = labels != NO_CLUSTER, self.model.n_types
        mixes = np.zeros((len(places), n_types))
        np.add.at(mixes, (labels[clustered], self._encoded.codes[clustered]), 1)
        overlaps = np.bincount(matches.cluster, matches.overlap)
        columns = {
            "error": errors,
            "radius": centres_and_radii(self._encoded.places, labels)[1],
            "n_points": mixes.sum(axis=1).astype(int),
            "process": np.array(
                [np.bincount(own).argmax() for _, own in processes], int
            ),
            "certainty": overlaps / len(families.member_of),
            "types": [name_types(mix, self.model.event_types) for mix in mixes],
        }
        return pd.DataFrame(self._space.columns(places) | columns).rename_axis(
            "cluster"
        )

    def intensity(
        self, points: Any = None, *, bins: Any = 50, types: Any = None
    ) -> pd.DataFrame:
        """Give the intensity surface: the density of points, given the hidden events.

        It includes the effects of covariates.

        Parameters
        ----------
        points : array-like of shape (n_points, n_dims), default=None
            The places. By default, the centres of a grid over the window's box.
        bins : int or list of int, default=50
            The number of that grid's cells along each axis.
        types : label or list of labels, default=None
            The types that are summed. All by default.

        Returns
        -------
        pandas.DataFrame
            A row for each place: its coordinates, and the ``mean`` and ``sd`` over the
            draws, in points per unit of volume. Both are NaN outside the window.
        """
        window, graph = self._encoded.window, self._graph
        if points is None:
            places = cell_centres(grid_edges(window.corners, bins))
        elif (places := as_locations(points, "points")).shape[1] != window.n_dims:
            raise ValueError(f"points must have {window.n_dims} coordinate(s) each.")
        codes = np.flatnonzero(select_types(self.model.event_types, types))
        probes = Points.observed(
            np.tile(places, (len(codes), 1)), codes.repeat(len(places)), graph.n_nodes
        )
        terrain = self._encoded.terrain
        inside, weights = window.contains(places), np.full(len(places), np.nan)
        weights[inside] = terrain.weights[terrain.raster.rows_at(places[inside])]
        total, squares, n_draws = np.zeros(len(places)), np.zeros(len(places)), 0
        for draw in self._draws_with(probes):
            chain = Chain(self._config, terrain, draw, np.random.default_rng(0))
            values = weights * chain.intensities().reshape(len(codes), -1).sum(axis=0)
            total, squares, n_draws = total + values, squares + values**2, n_draws + 1
        mean = total / n_draws
        sd = np.sqrt(np.maximum(squares / n_draws - mean**2, 0))
        return pd.DataFrame(self._space.columns(places) | {"mean": mean, "sd": sd})

    def __repr__(self) -> str:
        return f"<SpatialPosterior: {self.n_draws} draws for {self.pattern!r}>"

    def _draws_with(self, observed: Points) -> Iterator[Points]:
        """Yield the hidden events of each draw that was kept, over other points."""
        n_types, n_observed = self.model.n_types, len(self._encoded.codes)
        for states in self._states:
            ends = np.cumsum(states.counts.sum(axis=1))
            for counts, end in zip(states.counts, ends, strict=True):
                hidden = slice(end - counts.sum() + n_observed, end)
                yield Points(
                    np.append(observed.counts[:n_types], counts[n_types:]),
                    *(
                        np.concatenate(
                            [getattr(observed, name), getattr(states, name)[hidden]]
                        )
                        for name in Points._fields[1:]
                    ),
                )

    def _get_state(self) -> State:
        return {
            "pattern": self.pattern,
            "model": self.model,
            "cell_weights": self._encoded.terrain.weights,
            "chains": [chain.to_state() for chain in self._chains],
        }

    def _set_state(self, state: State) -> None:
        pattern, model = state["pattern"], state["model"]
        [encoded] = Encoded.all([pattern], model.event_types, "ignore")
        terrain = Terrain(pattern._window, pattern._raster, state["cell_weights"])
        # No chain runs again, so there are no moves.
        config = Config.of_model(model, pattern._window.n_dims, Moves())
        observed = as_states(
            [Points.observed(encoded.places, encoded.codes, config.graph.n_nodes)]
        )
        chains = [
            ChainDraws.from_state(chain, config.graph, observed)
            for chain in state["chains"]
        ]
        SpatialPosterior.__init__(
            self, pattern, encoded._replace(terrain=terrain), model, config, chains
        )

    def _clustering(self, layer: int | None) -> tuple[Descendants, Consensus]:
        layer = self._check_hidden_layer(layer)
        if layer not in self._found:
            families = Descendants.find(self._states, self._graph, layer, N_KEPT)
            labels = find_consensus(families).labels
            sizes = np.bincount(labels[labels != NO_CLUSTER])
            ranks = np.append(np.argsort(np.argsort(-sizes, kind="stable")), NO_CLUSTER)
            self._found[layer] = families, support(families, ranks[labels])
        return self._found[layer]
