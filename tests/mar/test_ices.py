"""Against a mock on loopback only."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest
from support import example_table, run, run_json

import ecomar
from ecomar.cli.app import app
from ecomar.io.layouts import ices_sag

LISTED = [
    {"StockKeyLabel": "cod", "AssessmentKey": 9, "Purpose": "Benchmark"},
    {"StockKeyLabel": "cod", "AssessmentKey": 1, "Purpose": "Advice"},
    {"stockKeyLabel": "sprat", "assessmentKey": 2, "purpose": "Advice"},
    {"StockKeyLabel": "ling", "AssessmentKey": 3, "Purpose": "Advice"},
    {"StockKeyLabel": "hake", "AssessmentKey": 4, "Purpose": "Advice"},
    {"StockKeyLabel": "hake", "AssessmentKey": 5, "Purpose": "Advice"},
    {"StockKeyLabel": "dab", "AssessmentKey": 3, "Purpose": "Advice", "Status": "Not Published  "},
    {"StockKeyLabel": "dab", "AssessmentKey": 1, "Purpose": "Advice", "Status": "Published      "},
    {"StockKeyLabel": "pout", "AssessmentKey": 1, "Purpose": "Advice", "Status": "Not Published  "},
    {
        "StockKeyLabel": "eel",
        "AssessmentKey": 1,
        "Purpose": "Advice",
        "AssessmentComponent": "North",
    },
    {"StockKeyLabel": "eel", "AssessmentKey": 2, "Purpose": "Advice", "AssessmentComponent": None},
]


def answer(path):
    endpoint, query = urlsplit(path).path, parse_qs(urlsplit(path).query)
    if endpoint == "/api/StockList":
        return LISTED if query["year"] == ["2024"] else []
    stock = {"1": "cod", "2": "sprat"}.get(query["assessmentKey"][0], "")
    if endpoint == "/api/FishStockReferencePoints":
        return (
            [{"Blim": 110_000, "FMSY": 0.4, "ConfidenceIntervalDefinition": "90%"}]
            if stock == "cod"
            else []
        )
    names = (
        {"year": "Year", "ssb": "StockSize", "f": "FishingPressure"}
        if stock == "cod"
        else {"ssb": "SSB"}
    )
    table = (
        example_table()
        .query("stock == @stock")
        .eval("low_ssb = ssb / 2")
        .eval("high_ssb = ssb * 2")
    )
    return table.assign(StockSizeUnits="kt").rename(columns=names).to_dict("records")


@pytest.fixture
def service(monkeypatch):
    """The mock's address, and a list of faults that it commits first."""
    faults, release = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            fault = faults.pop(0) if faults else 200
            if fault == "hang":
                release.wait(5)
                return
            body = b"<html>" if fault == "html" else json.dumps(answer(self.path)).encode()
            self.send_response(fault if isinstance(fault, int) else 200)
            self.send_header("Content-Length", str(len(body) + (fault == "cut")))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    monkeypatch.setattr(ices_sag, "_FIRST_PAUSE", 0.0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/api", faults
        release.set()
        server.shutdown()


def test_the_download_is_ready_for_assess(service, tmp_path, example):
    url, faults = service
    faults += [503, "cut", 429]
    result = run(
        app, "ices", "COD", "sprat", "--year", 2024, "--url", url, "--out", tmp_path / "t.csv"
    )
    assert "no Blim for sprat" in result.stderr
    data = ecomar.read_stocks(tmp_path / "t.csv")
    assert data.biomass.equals(example.biomass[["cod", "sprat"]])
    assert data.f.equals(example.f[["cod", "sprat"]])
    assert list(
        run_json(app, "assess", tmp_path / "t.csv", "--method", "gls")["risk"]["by_stock"]
    ) == ["cod"]
    assert (
        run(app, "ices", "cod", "sprat", "--year", 2024, "--url", url).stdout
        == (tmp_path / "t.csv").read_text()
    )


@pytest.mark.parametrize(
    ("stock", "year", "faults", "message"),
    [
        ("cod", 2024, [500, 500], "after 2 tries: status 500"),
        ("cod", 2024, [404], "after 1 tries: status 404"),
        ("cod", 2024, ["hang", "hang"], "timed out"),
        ("cod", 2024, ["html"], "did not answer with a JSON list"),
        ("cod", 2030, [], "no assessment for 2030"),
        ("spratt", 2024, [], "Did you mean 'sprat'"),
        ("ling", 2024, [], "no biomass series for ling"),
        ("hake", 2024, [], "several assessments"),
    ],
)
def test_failures_are_explained_and_write_nothing(service, tmp_path, stock, year, faults, message):
    url, queue = service
    queue += faults
    timeout = 0.2 if "hang" in faults else 10
    result = run(
        app,
        "ices",
        stock,
        "--year",
        year,
        "--url",
        url,
        "--retries",
        1,
        "--timeout",
        timeout,
        "--out",
        tmp_path / "t.csv",
    )
    assert result.exit_code == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_the_published_assessment_is_preferred_and_its_meanings_are_kept(service, example):
    data = ecomar.read_stocks(ecomar.download_ices("dab", 2024, url=service[0]))
    assert list(data.biomass["dab"]) == list(example.biomass["cod"])
    assert data.log_sd["dab"].iloc[0] == pytest.approx(0.693147 / 1.644854)
    assert data.meanings["dab"] == {"biomass": "kt", "interval": "90%"}
    with pytest.warns(ecomar.DataWarning, match="pout in 2024 is not published"):
        ecomar.download_ices("pout", 2024, url=service[0])


def test_substocks_are_listed_and_can_then_be_asked_for(service, example):
    with pytest.raises(ecomar.DownloadError, match=r"in 2024: eel/North, eel/total\. Ask"):
        ecomar.download_ices("eel", 2024, url=service[0])
    data = ecomar.read_stocks(
        ecomar.download_ices(["eel/north", "eel/total"], 2024, url=service[0])
    )
    assert data.stocks == ["eel/North", "eel/total"]
    assert (data.biomass.to_numpy() == example.biomass[["cod", "sprat"]].to_numpy()).all()
