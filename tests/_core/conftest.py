import pytest
from vector_paths import use_vector_path

from sklearn_dnsp._core.util.simd import supported_paths


@pytest.fixture(params=supported_paths())
def path(request):
    """Each instruction set that this processor has, in use for one test."""
    with use_vector_path(request.param):
        yield request.param
