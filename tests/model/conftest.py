import pytest

from sklearn_dnsp import DNSPModel, GammaKernel


@pytest.fixture
def arguments():
    """Those of a model with every addition, as saved in version_1.json."""
    return {
        "top_rate": [0.6],
        "kernels": [
            GammaKernel([[1.2, 0], [0, 0.9]], [[0.8, 1], [1, 2]], [[3, 1], [1, 4]]),
            GammaKernel([[1.5, 1]], [[2.5, 0.7]], [[0.5, 0.25]]),
        ],
        "background": [0.2, 0.15],
        "rate_dispersion": 0.4,
        "size_dispersion": [[0.5, 0], [2]],
        "event_types": ["small", "large"],
        "unit": "D",
    }


@pytest.fixture
def model(arguments):
    return DNSPModel(**arguments)
