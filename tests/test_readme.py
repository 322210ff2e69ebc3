import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import to_frame
from sklearn_dnsp.datasets import make_dnsp_sequences

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
FIRST_USE, CSV_EXAMPLE = re.findall(r"```python\n(.*?)```", README, flags=re.DOTALL)


def run_example(code):
    namespace = {}
    exec(compile(code, "README.md", "exec"), namespace)
    return namespace


def test_first_use_prints_the_bursts_shown(capsys):
    assert run_example(FIRST_USE)["estimator"].converged_
    [shown] = re.findall(r"```text\n(.*?)```", README, flags=re.DOTALL)
    printed, shown = (
        np.loadtxt(table.splitlines()[2:]) for table in (capsys.readouterr().out, shown)
    )
    # Vector paths round differently, which can move a few events at the bursts' ends.
    assert printed[:, 1] == pytest.approx(shown[:, 1], abs=1)
    assert printed[:, 3] == pytest.approx(shown[:, 3], abs=4)


def test_a_csv_file_gives_bursts(tmp_path, monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    table = to_frame(make_dnsp_sequences(1, 200, depth=1, random_state=0))
    table = table[["time", "type"]].set_axis(["fired_at", "service"], axis=1)
    table["fired_at"] = pd.to_datetime(table["fired_at"], unit="D", origin="2024-01-01")
    table.to_csv(tmp_path / "alerts.csv", index=False)
    monkeypatch.chdir(tmp_path)
    posterior = run_example(CSV_EXAMPLE)["posterior"]
    assert len(posterior.clusters()) == len(table)
    assert posterior.bursts()["n_events"].sum() > len(table) / 2
    assert pyplot.gca().has_data()
    pyplot.close()
