import json
import os
from pathlib import Path

import pytest
from support import chromium

import ecomar

SKIPPED = []


def pytest_runtest_logreport(report):
    if report.skipped:
        SKIPPED.append(report.nodeid)


pytest_collectreport = pytest_runtest_logreport


def pytest_sessionfinish(session):
    if SKIPPED and os.environ.get("ECOMAR_FORBID_SKIPS"):
        print(f"\nECOMAR_FORBID_SKIPS is set, and {len(SKIPPED)} tests were skipped.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("ECOMAR_SHARED")
    if not folder:
        pytest.skip("set ECOMAR_SHARED to the folder that holds the real data/ and reference/")
    return Path(folder)


@pytest.fixture(scope="session")
def gls_reference(shared):
    return json.loads((shared / "reference" / "gls.json").read_text())


@pytest.fixture(scope="session")
def baltic_files(shared):
    folder = shared / "data" / "baltic"
    return {
        "source": folder / "stocks.csv",
        "covariates": folder / "covariates.csv",
        "reference_points": folder / "reference_points.csv",
    }


@pytest.fixture(scope="session")
def baltic(baltic_files):
    return ecomar.read_stocks(**baltic_files)


@pytest.fixture(scope="session")
def north_sea_files(shared):
    folder = shared / "data" / "north_sea"
    return {
        "source": folder / "sag_summary.csv",
        "reference_points": folder / "sag_reference_points.csv",
    }


@pytest.fixture(scope="session")
def example():
    return ecomar.example_data()


@pytest.fixture(scope="session")
def gls_fit(example):
    return ecomar.MAR(example).fit("gls")


@pytest.fixture(scope="session")
def posterior(example):
    return ecomar.MAR(example).fit(draws=300, seed=1)


@pytest.fixture(scope="module")
def browser():
    if chromium() is None:
        pytest.skip("install Chromium, or set ECOMAR_CHROMIUM to a browser")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=chromium(), args=flags)
