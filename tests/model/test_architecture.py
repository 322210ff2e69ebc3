"""Which processes a fit joins to which."""

import pytest
from example_models import small_model, tiny

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
    pytest.mark.filterwarnings("ignore:The events show no hidden causes"),
]

X = small_model(1).sample(2, 30, random_state=0)


def fit_edge_masks(**params):
    kernels = tiny(**params).fit(X).model_.kernels
    return [(kernel.mass > 0).tolist() for kernel in kernels]


def test_only_the_top_layer_mixes_types():
    identity = [[True, False], [False, True]]
    assert fit_edge_masks(depth=3, width=4) == [identity, identity, [[True] * 2] * 4]


def test_layer_sizes_give_full_layers_bottom_first():
    masks = fit_edge_masks(hidden_layer_sizes=(5, 3))
    assert masks == [[[True] * 2] * 5, [[True] * 5] * 3]
