"""The same model, in another unit of time."""

from dataclasses import replace

from ._model import DNSPModel


def in_unit(model: DNSPModel, unit: str | None, length: float) -> DNSPModel:
    """Convert a model to a unit that is `length` times its own."""
    if (unit, length) == (model.unit, 1):
        return model
    triggering, level, recency = model.triggering, model.level, model.recency
    marks = model.marks
    if marks is not None and marks.gaps is not None:
        marks = replace(marks, gaps=marks.gaps / length)
    return replace(
        model,
        top_rate=model.top_rate * length,
        background=model.background * length,
        kernels=tuple(replace(own, rate=own.rate * length) for own in model.kernels),
        cycles=tuple(replace(own, period=own.period / length) for own in model.cycles),
        triggering=triggering and replace(triggering, rate=triggering.rate * length),
        level=level
        and replace(
            level,
            step=level.step / length,
            period=level.period and level.period / length,
        ),
        recency=recency and replace(recency, edges=recency.edges / length),
        marks=marks,
        unit=unit,
        time_resolution=model.time_resolution / length,
    )
