"""Large requests work in proportion to their content, or meet a limit at once."""

import json
import re

import pytest
from capped import run_capped
from example_models import known, tiny

from sklearn_dnsp import DNSPModel, EventSequence, GammaKernel


@pytest.mark.costly(keep=0)
def test_a_forecast_just_under_its_limit_fits_in_memory():
    output = run_capped(
        """
        from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence

        model = DNSPModel([], [], background=[1])
        estimator = DNSPEstimator.from_model(model, random_state=0)
        past = EventSequence([], start=0, end=1)
        print(estimator.forecast(past, 99_000).counts.mean())
        for horizon, n_draws in (100_000, 1000), (0.1, 10**7), (90, 10**6):
            try:
                estimator.forecast(past, horizon, n_draws)
            except ValueError as error:
                print(error)
        """
    )
    mean, long, many, both = output.splitlines()
    assert float(mean) == pytest.approx(99_000, rel=1e-3)
    assert "horizon" in long
    assert "n_draws" in many
    assert "limit" in both


@pytest.mark.costly(keep=0)
def test_far_more_processes_than_events_are_rejected():
    output = run_capped(
        """
        from sklearn_dnsp import BayesianDNSPEstimator, DNSPEstimator, EventSequence

        X = [EventSequence([i**1.5 for i in range(30)], start=-1)]
        for estimator in [
            DNSPEstimator(width=1000),
            DNSPEstimator(width=10**12),
            DNSPEstimator(hidden_layer_sizes=(50, 50)),
            BayesianDNSPEstimator(width=1000),
        ]:
            try:
                estimator.fit(X)
            except ValueError as error:
                print(error)
        """
    )
    assert ["30 events" in line for line in output.splitlines()] == [True] * 4


@pytest.mark.filterwarnings("ignore:The events are more evenly spaced")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_limit_on_the_width_grows_with_the_events():
    X = [EventSequence([i**1.5 for i in range(201)], start=-1)]
    estimator = tiny(width=201, max_iter=1, triggering=False).fit(X)
    assert estimator.model_.layer_sizes == (201,)


@pytest.mark.costly(keep=0)
def test_a_model_of_many_types_saves_in_proportion(tmp_path):
    path = tmp_path / "model.json"
    output = run_capped(
        f"""
        import numpy as np
        from sklearn_dnsp import DNSPModel, GammaKernel

        rng = np.random.default_rng(0)
        mass = np.diag(rng.random(3900))
        top = GammaKernel(*rng.random((3, 3, 3900)))
        model = DNSPModel([1, 2, 3], [GammaKernel(mass, 1 + mass, 1 + mass), top])
        model.save({str(path)!r})
        print(DNSPModel.load({str(path)!r}) == model)
        """
    )
    assert output == "True\n"
    assert path.stat().st_size < 1.5e6


@pytest.mark.costly(keep=0)
def test_no_extreme_value_ends_in_nan_a_crash_or_a_hang():
    output = run_capped(
        """
        import json
        import numpy as np
        from sklearn_dnsp import DNSPEstimator, DNSPModel, EventSequence

        TEMPLATE = '''{"format_version": 2, "top_rate": [%r], "background": [%r],
            "kernels": [{"mass": [[%r]], "shape": [[%r]], "rate": [[%r]]}],
            "rate_dispersion": %r, "size_dispersion": [[%r]],
            "cycles": [{"period": %r, "top": [[0.5, 1.5]], "background": [[1, 1]]}],
            "triggering": {"rate": [%r], "mass": [[[%r]]]}}'''
        X = [EventSequence([1, 1.2, 4], start=0, end=5)]
        outcomes = []
        for field in range(10):
            for extreme in 1e308, 1e150, 1e30, 1e-150, 5e-324:
                values = [extreme if i == field else 0.5 for i in range(10)]
                for method in "score", "predict_proba", "transform":
                    try:
                        model = DNSPModel.from_dict(json.loads(TEMPLATE % (*values,)))
                        estimator = DNSPEstimator.from_model(
                            model, n_particles=10, random_state=0
                        )
                        result = getattr(estimator, method)(X)
                        outcomes.append("NaN" if np.isnan(result).any() else "number")
                    except ValueError as error:
                        outcomes.append(str(error))
        print(json.dumps(outcomes))
        """
    )
    outcomes = json.loads(output)
    expected = re.compile("number|between|extreme|limit")
    assert [outcome for outcome in outcomes if not expected.search(outcome)] == []
    assert outcomes.count("number") > 50


def test_a_huge_family_behind_a_slow_kernel_is_rejected():
    kernels = [
        GammaKernel([[2]], [[1]], [[1]]),
        GammaKernel([[1e15]], [[1]], [[1e-30]]),
    ]
    estimator = known(DNSPModel([0.3], kernels, background=[0.3]))
    with pytest.raises(ValueError, match="hidden events"):
        estimator.sample_posterior(EventSequence([1, 2], start=0, end=5))


@pytest.mark.costly(keep=0)
def test_a_simulation_beyond_the_memory_is_rejected():
    output = run_capped(
        """
        from sklearn_dnsp import DNSPModel

        try:
            DNSPModel([], [], background=[1.0]).sample(1, 9e7)
        except ValueError as error:
            print(error)
        """
    )
    assert "memory" in output
