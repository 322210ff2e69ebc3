"""The core's forward-backward pass, against products of dense matrices."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from usual_models import LEVEL, make_transitions

from sklearn_dnsp._core.smc import smooth_levels


def test_the_smoother_gives_the_exact_posterior():
    rng = np.random.default_rng(0)
    expected = rng.uniform(0, 4, 30)
    counts = rng.poisson(expected * np.repeat([0.2, 3, 1], 10)).astype(float)
    factors = np.tile(LEVEL.factors, 4)
    likelihoods = factors ** counts[:, None] * np.exp(-np.outer(expected, factors))

    def run_forward(level):
        first, matrix = make_transitions(level)
        return list(
            accumulate(
                likelihoods[1:],
                lambda a, b: a @ matrix * b,
                initial=first * likelihoods[0],
            )
        )

    matrix = make_transitions(LEVEL)[1]
    backward = accumulate(
        likelihoods[:0:-1], lambda a, b: matrix @ (a * b), initial=1 + 0 * factors
    )
    joint = np.array(run_forward(LEVEL)) * list(backward)[::-1]
    total, means, _, jumps, slides, n_free = smooth_levels(
        LEVEL, counts, expected, np.array([0, 30])
    )
    assert total == pytest.approx(np.log(joint[0].sum()))
    assert means == pytest.approx(joint @ factors / joint[0].sum())
    # Fisher's identity gives the gradient of the log-likelihood from those counts.
    stays = (n_free - jumps.sum() - slides) / (1 - 0.03)
    for name, n_changes in ("jump_chance", jumps.sum()), ("slide_chance", slides):
        probability = getattr(LEVEL, name)
        perturbed = np.log(
            run_forward(replace(LEVEL, **{name: probability + 1e-8}))[-1].sum()
        )
        assert (perturbed - total) / 1e-8 == pytest.approx(
            n_changes / probability - stays, rel=1e-4
        )
