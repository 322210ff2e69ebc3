from collections import Counter
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all-cases", action="store_true", help="of costly tests too")


def pytest_collection_modifyitems(config, items):
    """Keep the first `keep` cases of each costly test, unless --all-cases is given."""
    case_counts, selected, deselected = Counter(), [], []
    for item in items:
        test, marker = item.nodeid.partition("[")[0], item.get_closest_marker("costly")
        case_counts[test] += 1
        is_extra = marker and case_counts[test] > marker.kwargs["keep"]
        is_deselected = is_extra and not config.getoption("all_cases")
        (deselected if is_deselected else selected).append(item)
    config.hook.pytest_deselected(items=deselected)
    items[:] = selected


@pytest.fixture(scope="session")
def shared_data():
    """The directory of real data sets, which is not part of the repository."""
    directory = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not directory.is_dir():
        pytest.skip("the real data sets are not beside this checkout")
    return directory
