"""What is hidden behind one sequence."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_dnsp._baseline._terms import Baseline
from sklearn_dnsp._baseline.terms._drift import Drift
from sklearn_dnsp._data import EventSequence
from sklearn_dnsp._data._encoding import Encoded
from sklearn_dnsp._detection.bursts._cascades import with_cascades
from sklearn_dnsp._detection.bursts._clustering import Clustering
from sklearn_dnsp._detection.bursts._novelty import find_kinds, measure_novelty
from sklearn_dnsp._inference.mcmc._config import SweepConfig
from sklearn_dnsp._inference.mcmc._draws import ChainDraws, usual_draws
from sklearn_dnsp._inference.mcmc._moves import Moves
from sklearn_dnsp._inference.mcmc._states import States, positions_in_states
from sklearn_dnsp._inference.summaries._ancestry import (
    Descendants,
    parentless_probability,
)
from sklearn_dnsp._inference.summaries._consensus import NO_CLUSTER
from sklearn_dnsp._inference.summaries._intensity import (
    Intensity,
    bands,
    given_parents,
    papangelou,
)
from sklearn_dnsp._inference.summaries._level_changes import find_level_changes
from sklearn_dnsp._model import DNSPModel
from sklearn_dnsp._model._checks import as_parameter
from sklearn_dnsp._state import State
from sklearn_dnsp._utils._checks import as_count, as_flag
from sklearn_dnsp._utils._progress import progress

from ._arguments import as_grid, as_interval
from ._arviz import to_arviz
from ._base import BasePosterior
from ._bursts import (
    ONSETS,
    describe_causes,
    describe_kinds,
    describe_members,
    describe_places,
    describe_salience,
    make_readable,
    sort_bursts,
    with_own_columns,
)
from ._parents import Parentage

# Beyond so many, clusters are too slow to find unasked.
_MOST_JUDGED_EVENTS = 200_000
# So many draws are enough to tell whether chains disagree on them.
_JUDGED_DRAWS = 250


class Posterior(BasePosterior):
    """Draws of the hidden events behind one sequence, and what they say.

    :meth:`~sklearn_dnsp.DNSPEstimator.sample_posterior` makes it, and the constructor
    is private. Times, lengths and rates are on the sequence's axis and in its unit, and
    tables hold datetimes if the sequence came from them. Layer 0 is observed, and layer
    1 lies just above it.

    If the sequence has a history, the draws explain that too, but all that is reported
    concerns the window. A burst that began earlier has its onset in the history, and
    lists its events in the window alone. Its evidence counts all of them.

    Beyond 20 million events in all, only evenly spaced draws are kept whole, about
    four at the least, and the tables rest on those. The attributes cover every draw.

    Attributes
    ----------
    sequence : EventSequence
        The sequence that is explained.
    model : DNSPModel
        The parameters that the draws are conditional on.
    n_draws, n_chains : int
        The number of draws in all, and of the chains that they come from.
    hidden_counts : list of ndarray of shape (n_draws, n_processes)
        The number of events of each hidden layer, bottom first. Chains lie end to end.
    log_likelihood : ndarray of shape (n_draws,)
        log p(x | z), given each draw z. Like
        :meth:`~sklearn_dnsp.DNSPEstimator.score_samples`, it is in the model's unit.
    acceptance_rates : dict
        The share of proposals accepted, for each move that made any. Sweeps of
        ``regraft``, which refuses nothing, are not counted.

    Examples
    --------
    >>> from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence, GammaKernel
    >>> model = DNSPModel([0.1], [GammaKernel([[4]], [[1]], [[5]])], background=[0.1])
    >>> estimator = DNSPEstimator.from_model(model, random_state=0)
    >>> sequence = EventSequence([1, 1.1, 1.2, 1.3, 5, 8, 8.1, 8.2], start=0, end=10)
    >>> posterior = estimator.sample_posterior(sequence)
    >>> posterior.clusters()["cluster"].tolist()
    [0, 0, 0, 0, -1, 1, 1, 1]
    >>> posterior.bursts()[["first", "last", "n_events"]].to_numpy().tolist()
    [[1.0, 1.3, 4.0], [8.0, 8.2, 3.0]]
    """

    def __init__(
        self,
        sequence: EventSequence,
        encoded: Encoded,
        model: DNSPModel,
        config: SweepConfig,
        chains: Sequence[ChainDraws],
        verbose: bool = False,
    ) -> None:
        super().__init__(config.graph, chains)
        self.sequence, self.model, self._verbose = sequence, model, verbose
        self._encoded, self._config = encoded, config
        # Of the states' observed events in the sequence, or -1 in its history.
        self._positions = positions_in_states(encoded)
        self._clusterings: dict[tuple[int, bool], Clustering] = {}

    def hidden_events(self, layer: int | None = None) -> pd.DataFrame:
        """List the hidden events of one layer, in each draw.

        Parameters
        ----------
        layer : int, default=None
            From 1 to the model's depth. The top layer by default.

        Returns
        -------
        pandas.DataFrame
            A row for each event: its ``draw`` (an index into `hidden_counts`),
            ``process``, ``time``, ``size`` (the factor on its kernels) and
            ``n_observed``, the number of observed events that descend from it. Events
            before the window are listed only if some in the window descend from them.
            With locations, its coordinates follow, named as by ``to_frame``.
        """
        space = self.model._space

        def get_columns(
            states: States, listed: np.ndarray, n_observed: np.ndarray
        ) -> dict[str, Any]:
            columns = {
                "time": self._display(states.time[listed]),
                "size": states.size[listed],
                "n_observed": n_observed,
            }
            if space.n_dims:
                columns |= space.columns(space.display(states.place[listed]))
            return columns

        return self._list_hidden_events(
            layer,
            lambda states: states.time >= self._encoded.start,
            get_columns,
            counted=self._positions >= 0,
        )

    def intensity(
        self, layer: int = 0, times: Any = 200, *, level: float = 0.9
    ) -> pd.DataFrame:
        """Give each process's intensity, given the layer above, with a credible band.

        This is hindsight: every event informs it, later ones too. A top process has
        nothing above it, so its intensity is its rate in this sequence. That of an
        observed type includes its background, and what earlier events trigger. With
        locations, it is summed over all places.

        Parameters
        ----------
        layer : int, default=0
            From 0, the observed types, to the model's depth.
        times : int or array-like, default=200
            A number of evenly spaced times, or the times themselves.
        level : float, default=0.9
            The probability within the band, at each time.

        Returns
        -------
        pandas.DataFrame
            A row for each ``process`` (in layer 0, the type's label) and ``time``, with
            ``mean``, ``lower``, ``median`` and ``upper``, in events per unit of time.
        """
        layer = as_count(layer, "layer", low=0, high=self._graph.depth)
        intensity = partial(given_parents, sequence=self._encoded)
        return self._bands(intensity, layer, times, level)

    def papangelou_intensity(
        self,
        layer: int | None = None,
        times: Any = 200,
        *,
        level: float = 0.9,
        size: float = 1.0,
    ) -> pd.DataFrame:
        """Give the rate of one more hidden event, given all others and the data.

        This is proposition 1 of Hong and Shelton (2022). Where sizes do not vary, its
        mean is the posterior density of the process's events. It is not available with
        locations.

        Parameters
        ----------
        layer : int, default=None
            From 1 to the model's depth. The top layer by default.
        times : int or array-like, default=200
            A number of evenly spaced times, or the times themselves.
        level : float, default=0.9
            The share of draws within the band, at each time.
        size : float, default=1.0
            The size of the added event.

        Returns
        -------
        pandas.DataFrame
            As from :meth:`intensity`.
        """
        size = float(as_parameter(size, "size", ndim=0, positive=True))
        layer = self._check_hidden_layer(layer)
        return self._bands(partial(papangelou, size=size), layer, times, level)

    def clusters(self, layer: int | None = None, *, merge: bool = True) -> pd.DataFrame:
        """Say which events belong together, and which have no hidden cause.

        In each draw, a *family* is the descendants of one hidden event, with the events
        that they soon trigger. A background event may head a family too. Families are
        matched across draws by the events that they share, so no label can switch. They
        then grow into the incidents that :meth:`bursts` describes.

        Parameters
        ----------
        layer : int, default=None
            The layer of the shared ancestors. The top layer by default. A lower one
            gives finer clusters, which are its families as they are.
        merge : bool, default=True
            As for :meth:`bursts`.

        Returns
        -------
        pandas.DataFrame
            A row for each of ``sequence.times``, in that order. The index is
            ``sequence.rows``, so ``table.reset_index(drop=True).join(clusters)`` puts
            it beside the table that the events came from.

            ``cluster``
                A row of :meth:`bursts`, or -1 for an event that is background, an
                only child, or of a family that is too uncertain or too weak.
            ``cluster_probability``
                The share of draws in which it has kin in that cluster, or 0 with none.
            ``background_probability``
                The probability that it is background, as :meth:`shares` counts it. NaN
                if it is not modelled, because it opens the window or its type is
                unknown.
            ``triggered_probability``
                Likewise, that its parent is an observed event. Only a model with
                triggering has this column.
        """
        labels, membership, *_ = self._clustering(layer, merge)
        background, triggered = self._baseline_probabilities
        columns = {
            "cluster": self._by_event(labels, NO_CLUSTER),
            "cluster_probability": self._by_event(membership, 0.0),
            "background_probability": self._by_event(background, np.nan),
        }
        if self.model.triggering is not None:
            columns["triggered_probability"] = self._by_event(triggered, np.nan)
        return pd.DataFrame(columns, index=pd.Index(self.sequence.rows, name="row"))

    def parents(self) -> pd.DataFrame:
        """Give each event's likeliest origin.

        Returns
        -------
        pandas.DataFrame
            A row for each event, indexed as by :meth:`clusters`.

            ``cause``
                The likeliest part of :meth:`shares`. It is missing if the event is not
                modelled.
            ``parent``
                If that is ``"triggering"``: the row of the event that most likely
                triggered it. Otherwise -1, as it is for a parent in the history.
            ``probability``
                That of this very parent, or else of the cause. It is low in a dense
                burst, where many parents are about as likely.
            ``lag``
                The time since the parent, in the sequence's unit and without gaps.
        """
        return self._parentage().table(self.sequence, self._encoded.scale)

    def declustered(self) -> EventSequence:
        """Keep the largest event of each family, as a catalogue of main shocks does.

        Here a family is joined by the links of :meth:`parents`, and by shared hidden
        causes. An event with no kin is a family too. If the model has no marks, a
        family's first event stands for it.

        Returns
        -------
        EventSequence
            Those events, with their ``rows``, in the same window and with no history.
            A family whose largest event lies in the history leaves none.
        """
        families = np.full(len(self._positions), NO_CLUSTER)
        if self.model.top_rate.any():
            order = np.argsort(self._encoded.codes, kind="stable")
            families[order] = self._clustering(None, merge=False).labels
        sequence = self.sequence
        kept = self._parentage().is_main(len(sequence), families)
        return sequence._take(history=None)._relabel(sequence.types, kept)

    def shares(self) -> pd.DataFrame:
        """Say how much of the sequence each part of the model explains.

        Returns
        -------
        pandas.DataFrame
            A row each for ``"background"``, ``"triggering"`` and ``"hidden causes"``,
            with the mean ``n_events`` that come directly from it, and their ``share``.
            What triggers bring after 150 mean gaps or more counts as background.
        """
        own = self._positions >= 0
        counts = [part[own].sum() for part in self._baseline_probabilities]
        n_events = np.array([*counts, max(own.sum() - sum(counts), 0)])
        return pd.DataFrame(
            {"n_events": n_events, "share": n_events / max(own.sum(), 1)},
            pd.Index(["background", "triggering", "hidden causes"], name="part"),
        )

    def level_changes(self) -> pd.DataFrame:
        """List the moments at which the background's level shifted by a third or more.

        Returns
        -------
        pandas.DataFrame
            A row for each change, in order of ``time``, with the factor on the
            background ``before`` and ``after`` it. ``types`` and ``hours`` say which
            events it concerns. With no level in the model, there is no row.
        """
        drift = self._config.baseline.find(Drift)
        table = find_level_changes(drift, self._encoded, self.model)
        table = table[table["time"] >= self._encoded.start].reset_index(drop=True)
        return table.assign(time=self._display(table["time"].to_numpy(float)))

    def bursts(
        self,
        layer: int | None = None,
        *,
        level: float = 0.9,
        merge: bool = True,
        sort_by: str | None = None,
        describe: Any = None,
    ) -> pd.DataFrame:
        """Describe each cluster of :meth:`clusters`, the strongest first.

        So ``bursts().head(10)`` gives the ten that matter, and
        ``bursts().query("p_value < 0.05")`` all that chance would rarely give.

        A burst is a stretch of events whose rate stays above the *usual rate*. That
        follows the model's cycles, covariates and level, and counts each burst as one
        event. Two neighbours are one burst, unless a dip in the rate, their types or
        their places tell them apart.

        Parameters
        ----------
        layer : int, default=None
            The layer of the hidden causes. The top layer by default. The families of
            a lower one are not joined or cut.
        level : float, default=0.9
            The probability within the onset's interval.
        merge : bool, default=True
            Whether to list incidents, which grow from the model's families. Those that
            hardly stand out are dropped. With False, each family is a burst, and the
            largest comes first.
        sort_by : str, default=None
            A column to rank by, such as ``"novelty"``. Times and ``p_value`` rise, and
            amounts fall. The index still holds the labels of :meth:`clusters`.
        describe : pandas or polars DataFrame, default=None
            Columns of the table that the events came from, with all its rows, such as
            ``table[["host"]]``. Each burst gets their commonest values as text, or
            the mean of a column of floats.

        Returns
        -------
        pandas.DataFrame
            A row for each cluster.

            ``onset``, ``onset_lower``, ``onset_upper``
                The time of its cause: the median, and an interval. Datetimes are
                rounded to seconds if the events are.
            ``process``
                The hidden process that most often causes it, or -1 for a cascade that
                an observed event began.
            ``certainty``
                From 0 to 1: the share of its events that have kin in it, averaged over
                draws. Without `merge`, its overlap with the matching family.
            ``first``, ``last``, ``duration``
                The times of its first and last event, and the time between them.
            ``n_events``
                The number of its events. Its cause may have more, less sure ones.
            ``share``
                Their share of all modelled events from ``first`` to ``last``.
            ``types``
                Its commonest types, as text.
            ``largest_mark``
                If its events have marks.
            ``lift``
                Its rate over the usual rate. If some of its types stand out much more
                than all events do, this and the next two columns concern those types.
            ``evidence``
                Minus the log of the chance that, at the usual rate, its other events
                would follow the first so soon.
            ``p_value``
                About the chance of so much evidence anywhere in the sequence, if it
                had no bursts. With locations, if its times were shuffled among them.
            ``x``, ``y``, ``z``, or ``latitude``, ``longitude``
                With locations: its centre, which is the mean place of its events.
            ``radius``
                Their root mean square distance from it, in km if they came as degrees.
            ``elapsed``
                ``duration`` as a timedelta, if the sequence has a unit.
            ``novelty``
                How unlike the log's other bursts it is, in nats. Each of its types adds
                minus the log of the share of bursts and lone events that have that
                type. Its size adds the same for the share of bursts that are so large.
            ``kind``
                Its row of :meth:`burst_kinds`.
        """
        levels = as_interval(level)
        clustering = self._clustering(layer, merge)
        labels = clustering.labels
        table = describe_members(self.sequence, self._positions, labels)
        causes = describe_causes(clustering, levels)
        for name in ONSETS:
            onsets = pd.Series(self._display(causes[name].to_numpy()))
            # Rounded times were spread over their cells, and so may lie after `first`.
            causes[name] = onsets.mask(
                merge & (onsets > table["first"]), table["first"]
            )
        table = causes.join([table, describe_salience(clustering.salience)])
        if self.model.map is not None:
            order = np.argsort(self._encoded.codes, kind="stable")
            places = self._encoded.located[order]
            table = table.join(describe_places(self.model._space, places, labels))
        table = make_readable(table, self.sequence).rename_axis("cluster")
        codes = np.sort(self._encoded.codes)  # as in a state
        table["novelty"] = measure_novelty(labels, codes)
        table["kind"] = find_kinds(labels, codes)
        if describe is not None:
            rows = self.sequence.rows[self._positions[labels != NO_CLUSTER]]
            table = with_own_columns(
                table, describe, rows, labels[labels != NO_CLUSTER]
            )
        return sort_bursts(table, sort_by)

    def burst_kinds(self, layer: int | None = None) -> pd.DataFrame:
        """List each kind of burst once, the commonest first.

        Bursts are of one *kind* if the same types occur in them. In a log of routine,
        a few kinds stand for most rows of :meth:`bursts`.

        Parameters
        ----------
        layer : int, default=None
            As for :meth:`bursts`.

        Returns
        -------
        pandas.DataFrame
            A row for each ``kind``, with its ``n_bursts``, the ``first`` and ``last``
            of their events, and the medians of their ``n_events``, ``duration`` and
            ``novelty``. ``example`` is the strongest of them, as a row of
            :meth:`bursts`, and ``types`` are that one's.
        """
        return describe_kinds(self.bursts(layer))

    def to_arviz(self) -> Any:
        """Export the counts and the log-likelihood, chain by chain.

        Returns
        -------
        xarray.DataTree
            Its ``posterior`` has ``layer1_count`` and so on, and its ``sample_stats``
            has ``log_p_x_given_z``. Chains are cut to the shortest.
        """
        counts = {
            f"layer{layer}_count": self._split_by_chain(values)
            for layer, values in enumerate(self.hidden_counts, start=1)
        }
        return to_arviz(
            counts,
            {"log_p_x_given_z": self._split_by_chain(self.log_likelihood)},
            dims={name: [name.replace("count", "process")] for name in counts},
        )

    def __repr__(self) -> str:
        return f"<Posterior: {self.n_draws} draws for {self.sequence!r}>"

    @cached_property
    def _baseline_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        """Each observed event's chance of being background, and of being triggered."""
        parentless = parentless_probability(self._states, self._graph)
        baseline = self._config.baseline
        shares = baseline.triggered_shares(self.model.background, self._encoded)
        return parentless * (1 - shares), parentless * shares

    def _parentage(self) -> Parentage:
        return Parentage.of(
            self.sequence,
            self._encoded,
            self._config.baseline,
            self.model.background,
            self._baseline_probabilities,
        )

    def _level_change_times(self) -> np.ndarray:
        """Return those of `level_changes`, on the sequence's axis."""
        drift = self._config.baseline.find(Drift)
        times = find_level_changes(drift, self._encoded, self.model)["time"]
        return self._encoded.to_sequence_time(self.sequence, times.to_numpy(float))

    def _usual_counts(self, edges: np.ndarray) -> np.ndarray:
        """Return the usual number of events between times on the sequence's axis."""
        times = self._encoded.to_model_time(self.sequence, edges)
        return self._clustering(None, merge=True).usual.expected(times[:-1], times[1:])

    @cached_property
    def _disagreement(self) -> float:
        if len(self._positions) > _MOST_JUDGED_EVENTS:
            return 0.0
        if min(self._n_clustered, self.n_draws) <= 2 * _JUDGED_DRAWS:
            return self._clustering(None, merge=True).disagreement(self.n_chains)
        rough = self._find_clustering(self._graph.depth or 1, True, _JUDGED_DRAWS)
        return rough.disagreement(self.n_chains)

    @property
    def _n_clustered(self) -> int:
        return usual_draws(len(self._positions))

    def _get_state(self) -> State:
        drift = self._config.baseline.find(Drift)
        return {
            "sequence": self.sequence,
            "model": self.model,
            "events": self._encoded.to_state(),
            "level_paths": None if drift is None else drift.paths,
            "chains": [chain.to_state() for chain in self._chains],
            "verbose": self._verbose,
        }

    def _set_state(self, state: State) -> None:
        model, encoded = state["model"], Encoded.from_state(state["events"])
        baseline, paths = Baseline.of(model), state["level_paths"]
        if (drift := baseline.find(Drift)) is not None:
            drift = drift.laid_out([encoded], learns=False)
            drift = replace(drift, paths=paths.reshape(drift.paths.shape))
            baseline = Baseline([*baseline.terms, drift])
        # No chain runs again, so there are no moves.
        config = SweepConfig.from_model(model, baseline, encoded, Moves())
        observed = States.observed([encoded], config.graph, baseline)
        chains = [
            ChainDraws.from_state(chain, config.graph, observed)
            for chain in state["chains"]
        ]
        Posterior.__init__(
            self, state["sequence"], encoded, model, config, chains, state["verbose"]
        )

    def _display(self, model_times: np.ndarray) -> Any:
        times = self._encoded.to_sequence_time(self.sequence, model_times)
        return self.sequence._display(times)

    def _by_event(self, values: np.ndarray, unmodelled: float) -> np.ndarray:
        column = np.full(len(self.sequence), unmodelled)
        own = self._positions >= 0
        column[self._positions[own]] = values[own]
        return column

    def _clustering(self, layer: int | None, merge: bool) -> Clustering:
        # With no hidden layer, layer 1 is empty, and cascades are the only families.
        hidden = self._graph.depth > 0 or layer is not None
        key = self._check_hidden_layer(layer) if hidden else 1, as_flag(merge, "merge")
        if key not in self._clusterings:
            with progress(self._verbose, "Finding bursts", None, "round"):
                self._clusterings[key] = self._find_clustering(*key, self._n_clustered)
        return self._clusterings[key]

    def _find_clustering(self, layer: int, merge: bool, n_draws: int) -> Clustering:
        families = Descendants.find(self._states, self._graph, layer, n_draws)
        families = with_cascades(
            families, self._config.baseline, self.model.background, self._encoded
        )
        # A model in which nothing clusters has no bursts.
        can_cluster = self.model.triggering is not None or self.model.top_rate.any()
        grows = bool(merge and can_cluster and layer >= self._graph.depth)
        return Clustering.of(
            families, self._encoded, self.model, self._config.baseline, merge, grows
        )

    def _bands(
        self, intensity: Intensity, layer: int, times: Any, level: float
    ) -> pd.DataFrame:
        levels, grid = as_interval(level), as_grid(times, self.sequence)
        scale = self._encoded.scale
        points = self._encoded.to_model_time(self.sequence, grid)
        nodes = np.arange(self._graph.n_nodes)[self._graph.nodes(layer)]
        parts = [
            bands(intensity, self._config, self._states, node, points, levels)
            for node in nodes
        ]
        labels = nodes - nodes[0] if layer else self.model.event_types
        table = pd.DataFrame(
            np.hstack(parts).T * scale, columns=["mean", "lower", "median", "upper"]
        )
        table.insert(0, "time", self.sequence._display(np.tile(grid, len(nodes))))
        table.insert(0, "process", np.repeat(labels, len(grid)))
        return table
