import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from sklearn_dnsp import datasets, to_frame
from sklearn_dnsp.datasets import fetch_earthquakes, make_dnsp_sequences

CATALOG = b"""\
time,latitude,longitude,mag,type
2016-01-09T12:00:00.000Z,38.0,-122.0,1.00,eq
2016-01-01T06:00:00.000Z,38.5,-122.5,0.99,eq
2016-01-02T00:00:00.000Z,38.0,-122.0,2.00,qb
2016-01-03T00:00:00.000Z,30.0,-122.0,2.00,eq
"""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body, length = self.server.files[self.path]
        self.server.requests += 1
        self.send_response(200)
        self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """A loopback server in place of the real source, for every test here.

    No public parameter sets the URL or the checksum, so the fixtures patch them.
    """
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.requests = {"/2016.ehpcsv": (CATALOG, len(CATALOG))}, 0
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        url = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setattr(datasets, "_CATALOG_URL", url)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def fetch(monkeypatch, tmp_path):
    sha256 = hashlib.sha256(CATALOG).hexdigest()
    monkeypatch.setitem(datasets._CATALOG_SHA256, 2016, sha256)
    return lambda **params: fetch_earthquakes(
        years=2016, data_home=tmp_path, **{"n_retries": 0} | params
    )


def test_earthquakes_are_filtered_cut_and_cached(server, fetch):
    quakes = fetch()
    first, second, *rest = quakes.sequences
    assert (first.times.tolist(), first.types.tolist()) == ([0.25], [0])
    assert (second.times.tolist(), second.types.tolist()) == ([8.5], [1])
    assert (sum(map(len, rest)), len(rest), rest[-1].end) == (0, 51, 366)
    assert quakes.frame.iloc[first.rows]["magnitude"].tolist() == [0.99]
    assert "10.7932/NCEDC" in quakes.DESCR
    assert fetch().sequences == fetch(download_if_missing=False).sequences
    assert fetch(history="all").sequences[1].history.times.tolist() == [0.25]
    epicentres = to_frame(fetch(locations=True).sequences)[["latitude", "longitude"]]
    assert epicentres.to_numpy().tolist() == [[38.5, -122.5], [38, -122]]
    assert fetch(magnitudes=True).sequences[0].marks.tolist() == [0.99]
    assert server.requests == 1


@pytest.mark.parametrize("announced", [len(CATALOG), 50])
def test_a_truncated_download_leaves_no_file(server, fetch, tmp_path, announced):
    server.files["/2016.ehpcsv"] = (CATALOG[:50], announced)
    with pytest.raises(OSError, match=r"incomplete|checksum"):
        fetch()
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_a_damaged_cache_is_not_used(fetch, tmp_path):
    fetch()
    next(tmp_path.rglob("*.ehpcsv")).write_bytes(CATALOG[:-9])
    with pytest.raises(OSError, match="download_if_missing"):
        fetch(download_if_missing=False)
    with pytest.warns(UserWarning, match="checksum"):
        assert len(fetch().frame) == 2


def test_the_published_catalogs(server, shared_data, tmp_path):
    for path in (shared_data / "raw").iterdir():
        server.files[f"/{path.name}"] = (path.read_bytes(), path.stat().st_size)
    quakes = fetch_earthquakes(data_home=tmp_path)
    assert sum(s.n_modelled for s in quakes.sequences) == len(quakes.frame) == 46_309
    assert not quakes.frame.isna().any(axis=None)
    last = quakes.sequences[-1]
    times = pd.DatetimeIndex(quakes.frame["time"].iloc[last.rows])
    assert (last.to_datetime(last.times) == times).all()


def test_unknown_years_are_rejected(tmp_path):
    with pytest.raises(ValueError, match="years"):
        fetch_earthquakes(years=[2017], data_home=tmp_path)


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_simulated_sequences_are_bursty(depth):
    X, model = make_dnsp_sequences(depth=depth, random_state=0, return_model=True)
    assert len(model.kernels) == depth
    assert make_dnsp_sequences(depth=depth, random_state=0) == X
    assert 1500 < sum(map(len, X)) < 4000
    # The intervals of a Poisson process have a coefficient of variation of 1.
    intervals = np.concatenate([np.diff(s.times) for s in X])
    assert intervals.std() / intervals.mean() > 2


@pytest.mark.parametrize("keywords", [{"depth": 9}, {"n_types": 0}, {"n_types": 4001}])
def test_simulation_limits(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        make_dnsp_sequences(**keywords)


def test_a_reset_connection_is_tried_again(server, fetch, monkeypatch):
    respond = Handler.do_GET

    def disconnect_once(handler):
        monkeypatch.setattr(Handler, "do_GET", respond)

    monkeypatch.setattr(Handler, "do_GET", disconnect_once)
    assert len(fetch(n_retries=1, delay=0).frame) == 2


@pytest.mark.costly(keep=0)
def test_a_silent_server_times_out(fetch, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Handler, "do_GET", lambda handler: released.wait(60))
    with pytest.raises(OSError, match="timed out"):
        fetch()
    released.set()


def test_retries_are_counted_from_zero(fetch):
    with pytest.raises(ValueError, match="n_retries"):
        fetch(n_retries=-1)
