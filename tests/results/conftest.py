import pytest

from sklearn_dnsp import DNSPEstimator, DNSPModel, GammaKernel


@pytest.fixture(scope="session")
def deep_model():
    """Two layers, with a fast and a slow top process, and every addition."""
    return DNSPModel(
        [0.15, 0.05],
        [
            GammaKernel([[2, 0], [0, 1.5]], [[1, 1], [1, 2]], [[8, 1], [1, 8]]),
            GammaKernel([[1.5, 1], [1, 3]], [[1, 2], [1.5, 1]], [[3, 4], [1, 0.5]]),
        ],
        background=[0.1, 0.2],
        rate_dispersion=0.3,
        size_dispersion=[[0.2, 0.3], [0.5, 0.4]],
        event_types=["b", "a"],
        unit="D",
    )


@pytest.fixture(scope="session")
def estimator(deep_model):
    return DNSPEstimator.from_model(deep_model, n_particles=200, random_state=0)
