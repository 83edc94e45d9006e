import hashlib
import http.server
import sys
import threading

import pandas as pd
import pytest
import rdata
from pytest import approx

import mrest
from mrest import datasets
from mrest.exceptions import InputError
from tests.helpers import dataset


def test_simulated_data_are_seeded():
    first, again, other = (datasets.make_summary_data(50, random_state=s) for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_simulated_data_follow_their_controls():
    table = datasets.make_summary_data(
        100_000, effect=-0.3, null_share=0.9, strength=3, pleiotropy=1, overlap=0.5, random_state=0
    )
    model = mrest.DebiasedIVW(overdispersion=True, overlap=0.5).fit(table)
    assert model.effect_ == approx(-0.3, abs=3 * model.std_error_)
    assert model.kappa_ == approx(3, rel=0.02)
    assert model.tau2_ == approx(table["se_outcome"].mean() ** 2, rel=0.05)
    assert 0.9 * 0.5 < (table["pval_selection"] > 0.5).mean() < 0.95 * 0.5


@pytest.mark.parametrize(
    "options", [{"n_snps": 0}, {"null_share": 2}, {"strength": -1}, {"random_state": "a"}]
)
def test_bad_controls(options):
    with pytest.raises(InputError, match=next(iter(options))):
        datasets.make_summary_data(**options)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A loopback server that stands in for the real one, with a small R file."""
    rdata.write_rda(tmp_path / "served.rda", {"bmi.cad": pd.DataFrame({"beta": [0.1, 0.2]})})

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.server.requests += 1
            self.send_response(self.server.status)
            self.end_headers()
            self.wfile.write(self.server.content)

        def log_message(self, *arguments):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content = (tmp_path / "served.rda").read_bytes()
        server.requests, server.status = 0, 200
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(datasets, "_BMI_CAD_URL", f"http://127.0.0.1:{server.server_port}/x")
        monkeypatch.setattr(datasets, "_BMI_CAD_SHA256", hashlib.sha256(server.content).hexdigest())
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_fetch_downloads_once_into_each_home(server, tmp_path):
    assert datasets.fetch_bmi_cad()["beta"].tolist() == [0.1, 0.2]
    datasets.fetch_bmi_cad()
    assert server.requests == 1
    datasets.fetch_bmi_cad(tmp_path / "own")
    homes = {path.parent.name for path in tmp_path.rglob("bmi.cad.rda")}
    assert homes == {"mrest_data", "own"}


def test_fetch_replaces_a_damaged_copy(server, tmp_path):
    (tmp_path / "bmi.cad.rda").write_bytes(b"damaged")
    assert len(datasets.fetch_bmi_cad(tmp_path)) == 2


def test_fetch_keeps_nothing_with_a_wrong_checksum(server, tmp_path):
    server.content += b"x"
    with pytest.raises(OSError, match="checksum"):
        datasets.fetch_bmi_cad()
    assert not list(tmp_path.rglob("*bmi.cad*"))


def test_fetch_says_what_to_do_when_the_download_fails(server):
    server.status = 503
    with pytest.raises(OSError, match=r"offline.*download http.*save it as .*bmi\.cad\.rda"):
        datasets.fetch_bmi_cad()


def test_fetch_names_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(ImportError, match=r'pip install "mrest\[io\]"'):
        datasets.fetch_bmi_cad()


def test_the_real_file_has_the_checksum_and_the_published_numbers(cache_bmi_cad):
    cache_bmi_cad()
    fetched, expected = (
        mrest.ScreenedDIVW(search="brent").fit(table).summary()
        for table in (datasets.fetch_bmi_cad(), dataset("bmi_cad"))
    )
    pd.testing.assert_frame_equal(fetched, expected)
