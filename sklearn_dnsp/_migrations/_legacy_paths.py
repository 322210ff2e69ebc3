"""The paths that the pickles of 0.1.0 to 0.3.0 name, and that no longer exist.

A public class or function resolves to today's. A private class resolves to an inert
record, which only holds the stored values until `_version_0` converts them.
"""

from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from sklearn_dnsp._state import create_instance, get_public_object

# Beside the field names of a tuple, the table has these kinds of entry. The values of
# an `UNUSED` tuple are not converted.
PUBLIC, CONSTRUCTOR, OBJECT, UNUSED = "<public>", "<constructor>", "<object>", ""
# The parents of legacy modules that still exist.
_CURRENT_PACKAGES = {
    f"sklearn_dnsp.{name}" for name in ("_core", "patterns", "results")
}

_CHAIN = "counts log_likelihood states tallies stride"
_PARTICLES = "tables n_particles rule generator"
_STATES = "duration counts time size edge parent clocks triggered place"
_STATISTICS = "statistics longest n_calls n_edges group"

#: Releases only appended fields to a tuple. Those that an earlier one lacks are None,
#: and those beyond the listed ones are ignored.
LEGACY_PATHS = {
    "_bayesian.BayesianDNSPEstimator": PUBLIC,
    "_compat._new": CONSTRUCTOR,
    "_core.particle_filter.Particles": _PARTICLES,
    "_core.particle_filter.PlacedParticles": _PARTICLES,
    "_core.particle_filter.TiledParticles": _PARTICLES,
    "data._clock.Clock": "zero changes offsets edges design factors log",
    "data._covariates.Covariates": "edges columns",
    "data._design.Design": UNUSED,
    "data._encoded_history.Encoding": (
        "event_types unit resolution handle_unknown seed cyclic time_zone reports_ties"
    ),
    "data._encoding.Earlier": "times codes zero places marks",
    "data._encoding.Encoded": (
        "times codes duration positions scale start past clock earlier places "
        "parent_sums lead marks"
    ),
    "data._files.read_events": PUBLIC,
    "data._frames.from_frame": PUBLIC,
    "data._frames.to_frame": PUBLIC,
    "data._places.Space": "n_dims projection",
    "data._projection.Projection": PUBLIC,
    "data._sequence.EventSequence": PUBLIC,
    "data._time.Axis": OBJECT,
    "estimator.DNSPEstimator": PUBLIC,
    "inference._ancestry.Families": UNUSED,
    "inference._consensus.Consensus": UNUSED,
    "inference._consensus.Matches": UNUSED,
    "inference._draws.Chain": _CHAIN,
    "inference._filter.Filtering": "tables n_particles seed",
    "inference._fit.Memory": _STATISTICS,
    "inference._futures.waits_after": UNUSED,
    "inference._graph.Graph": OBJECT,
    "inference._moves.Moves": UNUSED,
    "inference._sampler.Sampler": UNUSED,
    "inference._states.States": _STATES,
    "inference._tables.Tables": OBJECT,
    "inference.baseline._baseline.Baseline": UNUSED,
    "inference.baseline._cycle_tables.CycleTable": "bins_per_time factors",
    "inference.baseline._placed.PlacedEvents": "times codes places marks",
    "inference.baseline._terms.Baseline": OBJECT,
    "inference.baseline._triggers.TriggerWeights": UNUSED,
    "inference.baseline.terms._drift.Drift": OBJECT,
    "inference.baseline.terms._drift.Layout": UNUSED,
    "inference.baseline.terms._map.MapTerm": OBJECT,
    "inference.baseline.terms._profile.Profile": OBJECT,
    "inference.baseline.terms._recency.Recent": OBJECT,
    "inference.baseline.terms._regression.Regression": OBJECT,
    "inference.baseline.terms._triggering.Triggers": OBJECT,
    "inference.em._fit.PastStatistics": _STATISTICS,
    "inference.em._selection.Verdict": "part gain needed",
    "inference.filtering._concentration.Concentration": "rate mass effect sums",
    "inference.filtering._filter.Filter": OBJECT,
    "inference.filtering._record.Record": "spans longest",
    "inference.filtering._stream.Stream": OBJECT,
    "inference.filtering._tables.FilterTables": OBJECT,
    "inference.mcmc._config.SweepConfig": (
        "graph parameters virtual longest moves tail baseline"
    ),
    "inference.mcmc._draws.ChainDraws": _CHAIN,
    "inference.mcmc._moves.Moves": UNUSED,
    "inference.mcmc._states.States": _STATES,
    "inference.summaries._ancestry.Descendants": UNUSED,
    "inference.summaries._consensus.Consensus": UNUSED,
    "inference.summaries._consensus.Matches": UNUSED,
    "io._files.read_events": PUBLIC,
    "io._frames.from_frame": PUBLIC,
    "io._frames.to_frame": PUBLIC,
    "model._cycle.Cycle": PUBLIC,
    "model._effects.Effects": PUBLIC,
    "model._kernel.GammaKernel": PUBLIC,
    "model._level.Level": PUBLIC,
    "model._map.Map": PUBLIC,
    "model._mark_effect.MarkEffect": OBJECT,
    "model._marks.Marks": PUBLIC,
    "model._model.DNSPModel": PUBLIC,
    "model._recency.Recency": PUBLIC,
    "model._triggering.Triggering": PUBLIC,
    "patterns._raster.Raster": "origin step shape keys columns volumes",
    "patterns._sampling.Config": UNUSED,
    "patterns._sampling.Encoded": "places codes positions window terrain",
    "patterns._terrain.Terrain": "window raster weights",
    "patterns._window.Window": "corners volume polygon sides",
    "results._tally.Tally": "since labels times codes counts window merged_until",
}


class ObjectRecord:
    """The attributes that an instance of a private class was pickled with."""

    def wait_quantiles(self) -> None:
        """Stand in for the bound method through which a forecast held its filter."""


class TupleRecord(tuple):
    """The fields of a private named tuple, or the arguments of a constructor."""

    field_names: Sequence[str] = ()

    def __new__(cls, *values: Any) -> Any:
        return super().__new__(cls, values)

    def __getattr__(self, name: str) -> Any:
        if name not in self.field_names:
            raise AttributeError(f"{type(self).__name__} has no field {name!r}.")
        return self.as_dict()[name]

    def as_dict(self) -> dict[str, Any]:
        """Return the fields by name."""
        names = self.field_names
        return dict.fromkeys(names) | dict(zip(names, self, strict=False))


class LegacyImporter:
    """Finds and loads the modules of `LEGACY_PATHS`, and their parent packages."""

    def __init__(self) -> None:
        paths = [f"sklearn_dnsp.{path}".split(".") for path in LEGACY_PATHS]
        modules = {".".join(path[:n]) for path in paths for n in range(2, len(path))}
        self._modules = modules - _CURRENT_PACKAGES

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for path, kind in LEGACY_PATHS.items():
            parent, _, name = f"sklearn_dnsp.{path}".rpartition(".")
            if parent == module.__name__:
                setattr(module, name, _resolve_name(name, kind))


def _resolve_name(name: str, kind: str) -> Any:
    if kind == PUBLIC:
        return get_public_object(name)
    if kind == CONSTRUCTOR:
        return create_instance
    if kind == OBJECT:
        return type(name, (ObjectRecord,), {})
    return type(name, (TupleRecord,), {"field_names": kind.split()})
