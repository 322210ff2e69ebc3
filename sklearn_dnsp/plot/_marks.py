"""What a mark does to its event's triggering."""

from typing import Any

import numpy as np
lazy from matplotlib.axes import Axes

from sklearn_dnsp._model._mark_effect import MarkEffect

from . import _canvas as canvas
from ._canvas import GREY, INK


def marks(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw how many events an event triggers directly, by its mark.

    Types count by how common they are. With locations, a second curve shows how the
    children's spread grows.

    Parameters
    ----------
    model : DNSPModel or estimator
        A model with marks and triggering, or a fitted estimator, pipeline or search.
    ax : matplotlib.axes.Axes, default=None
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes. The curves are flat if the fit has found no effect.
    """
    model = canvas.as_model(model)
    law, triggering = model.marks, model.triggering
    if law is None or triggering is None:
        raise ValueError(
            "The model needs marks and triggering. Fit it to events with marks, and "
            "with triggering=True."
        )
    flat = MarkEffect(law, np.zeros(len(triggering.rate)))
    effect = MarkEffect.of(triggering, law) or flat
    grid = np.linspace(law.values[0], law.values[-1], 200)
    shares = law.counts.sum(axis=1) / law.counts.sum()
    at_centre = shares @ (triggering.mass.sum(axis=2).T * effect.norms)
    children = np.exp(np.outer(effect.standard(grid), effect.number)) @ at_centre
    ax = canvas.new_axes(ax, 6, 4)
    ax.plot(grid, children, color=INK, label="mean number of children")
    ax.set(xlabel="mark", ylabel="mean number of children", yscale="log")
    if triggering.spread is not None:
        label = "their spread, as a multiple of that at the mean mark"
        ax.plot(grid, effect.widths(grid), color=GREY, linestyle="--", label=label)
        ax.set_ylabel("")
        ax.legend(frameon=False)
    return ax
