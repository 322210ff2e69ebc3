"""Intervals for a spatial model, from the scores of its patterns' neighbourhoods."""

from collections.abc import Sequence
from copy import copy

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_dnsp._covariance._broods import VAGUE, Broods, descendants_slopes
from sklearn_dnsp._covariance._covariance import (
    N_BLOCKS,
    Chunk,
    Covariance,
    Information,
    denoised,
)
from sklearn_dnsp._covariance._hidden import N_DRAWS, N_SETTLING
from sklearn_dnsp._covariance._rows import Rows, Steps
from sklearn_dnsp._covariance._windows import MOST_WINDOWS, WINDOWS_PER_COLUMN
from sklearn_dnsp._inference.mcmc._states import NO_PARENT
from sklearn_dnsp._model._effects import Effects
from sklearn_dnsp._utils._workers import Workers

from ._coef_intervals import coef_table
from ._domain import Boxes, Terrain
from ._sampler import MARGIN, Config, Encoded, Points, as_states
from ._tiling import N_PROBES, Tiling

# Windows are so many times a family's spread apart.
HOP_IN_SPREADS = 16
# Between two draws come so many sweeps times points, within bounds on the sweeps.
WORK, THIN = 3000, (2, 16)


def parameter_table(
    config: Config,
    patterns: Sequence[Encoded],
    effects: Effects | None,
    labels: np.ndarray,
    level: float,
    seed: int,
    workers: Workers,
) -> pd.DataFrame:
    """Build that of `diagnostics.parameter_intervals`."""
    graph, values = copy(config.graph), config.parameters
    graph.spread_of = np.arange(graph.n_nodes)  # With no filter, none need be shared.
    config = config._replace(graph=graph)
    volumes = np.array([p.window.volume for p in patterns])
    codes, n_windows = np.concatenate([own.codes for own in patterns]), float(N_BLOCKS)
    if graph.depth:
        hop = HOP_IN_SPREADS * config.margins.max() / MARGIN
        fewest = max(WINDOWS_PER_COLUMN * int(np.count_nonzero(values)), N_BLOCKS)
        n_windows = min(max(volumes.sum() / hop**graph.n_dims, fewest), MOST_WINDOWS)
    shares = volumes / volumes.sum()
    grids = [
        Tiling(_top_region(config, p.terrain), n)
        for p, n in zip(patterns, n_windows * shares, strict=True)
    ]
    thin = int(np.clip(WORK / (len(codes) + 1), *THIN))
    seeds = np.random.SeedSequence(seed).spawn(2)
    scores = np.array(
        workers.map(_scores, ((config, patterns, grids, thin, own) for own in seeds))
    )
    windows, blocks = (
        sparse.block_diag(
            [grid.tapers(n * own) for grid, own in zip(grids, shares, strict=True)],
            "csr",
        )
        for n in (n_windows, N_BLOCKS)
    )
    deviations, background = VAGUE * (values > 0), graph.part("background")
    merged = denoised(scores, windows, deviations)
    known = Information.joint(windows @ merged, blocks @ merged, merged.sum(axis=0))
    totals = scores.sum(axis=1).mean(axis=0)
    exposure = sum(own.terrain.volume for own in patterns)
    counts = (totals + values * exposure)[background].clip(0)
    if not graph.depth:
        by_column = np.bincount(background, counts, len(values))
        known = known._replace(
            chunks=[Chunk(np.arange(len(values)), np.diag(by_column))]
        )

    covariance = Covariance(known, deviations)
    n_hidden = max(len(codes) - counts.sum(), 0) * (graph.depth > 0)
    slopes = (
        np.bincount(background, counts, len(values)),
        n_hidden * descendants_slopes(graph, values),
    )
    rows = (
        Rows.of_shares(
            ["background", "hidden causes"],
            np.array([counts.sum(), n_hidden]),
            np.array(slopes),
        ),
        Rows.of_graph(graph, values, labels, len(values)),
    )
    steps = Steps.of(covariance)
    tables = [own.table([covariance], steps, level) for own in rows]
    if effects is not None and effects._design.free.any():
        coarse = [
            Tiling(Terrain(p.window).boxes, N_BLOCKS * share)
            for p, share in zip(patterns, shares, strict=True)
        ]
        rng = np.random.default_rng(seed)
        tables.insert(1, coef_table(config, effects, patterns, coarse, level, rng))
    return pd.concat(tables)


def _top_region(config: Config, terrain: Terrain) -> Boxes:
    if config.graph.depth == 0:
        return Terrain(terrain.window).boxes
    return terrain.around(config.margins[-1]).boxes


def _scores(
    config: Config,
    patterns: Sequence[Encoded],
    grids: Sequence[Tiling],
    thin: int,
    seed: np.random.SeedSequence,
) -> np.ndarray:
    """Return one chain's mean scores, by the cells of all patterns and by parameter."""
    graph = config.graph
    values = config.parameters
    rng = np.random.default_rng(seed)
    parts = []
    for pattern, grid in zip(patterns, grids, strict=True):
        draws = [Points.observed(pattern.places, pattern.codes, graph.n_nodes)]
        if graph.depth:
            chain = config.settled_chain(pattern, N_SETTLING * (thin + 2), rng)
            draws = []
            for _ in range(N_DRAWS):
                chain.sweep(thin)
                draws.append(Points(**chain.points()))
        scores = _of_draw(config, pattern.terrain, grid, draws[0])
        for own in draws[1:]:
            scores += _of_draw(config, pattern.terrain, grid, own)
        scores /= len(draws)
        n_probes = N_PROBES * (grid.n + len(pattern.codes))
        for name, region in (
            ("top_rate", _top_region(config, pattern.terrain)),
            ("background", pattern.terrain),
        ):
            volumes = region.volume * grid.shares(region.draw(n_probes, rng))
            scores[:, graph.part(name)] -= np.outer(volumes, values[graph.part(name)])
        parts.append(scores)
    return np.vstack(parts)


def _of_draw(
    config: Config, terrain: Terrain, grid: Tiling, points: Points
) -> np.ndarray:
    """Return the scores of a state's events, without the base rates' integrals."""
    graph, values, states = config.graph, config.parameters, as_states([points])
    broods = Broods(graph, values, states, grid.of(states.place))
    roots = np.flatnonzero((states.edge == NO_PARENT) & (broods.node < graph.n_types))
    broods.add(roots, graph.base.start + broods.node[roots], 1.0)
    nodes, nudge = broods.node[broods.hidden], 1e-4
    inside = np.zeros((2, len(nodes)))
    masses = config.masses(terrain)
    for node in np.unique(nodes):
        places = states.place[broods.hidden[nodes == node]]
        spread = values[graph.spread][node]
        for row, factor in enumerate([1, 1 + nudge]):
            own = masses[node - graph.n_types]
            inside[row, nodes == node] = own(places, spread, factor)
    totals = np.bincount(graph.parent, values[graph.mass], graph.n_nodes)[nodes]
    sizes = broods.sizes(totals * inside[0])
    slopes = -sizes * totals * (inside[1] - inside[0]) / nudge
    broods.add(broods.hidden, graph.spread.start + nodes, slopes)
    scores = broods.total(grid.n).toarray()
    entries = sizes * inside[0], (broods.cells[broods.hidden], nodes)
    parents = sparse.csr_array(entries, (grid.n, graph.n_nodes)).toarray()
    scores[:, graph.mass] -= parents[:, graph.parent] * values[graph.mass]
    return scores
