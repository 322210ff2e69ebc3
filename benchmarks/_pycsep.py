"""The part of csep_tests.py that imports pyCSEP. It must run on Python 3.12."""

import csep
import numpy as np
from csep.core import catalog_evaluations, regions
from csep.core.catalogs import CSEPCatalog

CELL_DEGREES, MAGNITUDES = 0.1, np.arange(29.5, 81) / 10


def create_region(bounds):
    """Return a grid that covers `bounds`: the ranges of longitude and of latitude."""
    axes = (
        np.arange(low // CELL_DEGREES, high // CELL_DEGREES + 1) * CELL_DEGREES
        for low, high in bounds
    )
    origins = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).round(6)
    grid = regions.CartesianGrid2D.from_origins(origins, dh=CELL_DEGREES)
    return regions.create_space_magnitude_region(grid, MAGNITUDES)


def evaluate_forecast(path, expected_counts, observed_rows, region):
    """Return whether the forecast in `path` passes each test.

    `expected_counts` is the number of events in each catalogue written to `path`.
    """
    counts = [catalog.event_count for catalog in csep.load_catalog_forecast(path)]
    if counts != expected_counts:
        raise ValueError(
            f"pyCSEP read {sum(counts)} events in {len(counts)} catalogues; expected "
            f"{sum(expected_counts)} in {len(expected_counts)}, in the same order."
        )
    observed = CSEPCatalog(data=observed_rows, region=region)
    forecast = csep.load_catalog_forecast(
        path, region=region, filter_spatial=True, apply_filters=True
    )
    above, below = catalog_evaluations.number_test(forecast, observed, False).quantile
    passed = {"number": min(above, below) > 0.025}
    if observed.event_count:
        magnitude = catalog_evaluations.magnitude_test(forecast, observed, False)
        spatial = catalog_evaluations.spatial_test(forecast, observed, False)
        passed["magnitude"] = magnitude.quantile[0] > 0.05
        # pyCSEP leaves out the events in cells that no simulation has reached.
        passed["spatial"] = spatial.status != "not-valid" and spatial.quantile[1] > 0.05
        passed["spatial, with no event left out"] = (
            passed["spatial"] and spatial.status == "normal"
        )
    return passed


def evaluate_forecasts(bounds, forecasts):
    region = create_region(bounds)
    return [evaluate_forecast(*forecast, region) for forecast in forecasts]
