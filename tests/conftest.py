from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from tests.browser import chromium
from tests.days import Calendar
from tests.harness import BACKENDS, Server, scratch_database
from tests.support import client_for

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_report_header():
    return f"databases: {', '.join(BACKENDS)} (GLRDOSE_TEST_POSTGRES_URL adds PostgreSQL)"


def pytest_terminal_summary(terminalreporter):
    skipped = terminalreporter.stats.get("skipped", ())
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    if reasons:
        counts = "; ".join(f"{count} ({reason})" for reason, count in reasons.most_common())
        terminalreporter.write_line(f"Skipped: {counts}")


@pytest.fixture(params=BACKENDS)
def url(request, tmp_path):
    """An empty database for one test."""
    with scratch_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def calendar(monkeypatch):
    return Calendar(monkeypatch)


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/glrdose.db"


@pytest.fixture
def postgres_url(tmp_path):
    if "postgresql" not in BACKENDS:
        pytest.skip("needs PostgreSQL: set GLRDOSE_TEST_POSTGRES_URL")
    with scratch_database("postgresql", tmp_path) as url:
        yield url


@pytest.fixture(scope="module", params=BACKENDS)
def api(request, tmp_path_factory):
    """The application in this process, with no worker, on a database that a module shares."""
    folder = tmp_path_factory.mktemp("api")
    with scratch_database(request.param, folder) as url, client_for(url) as client:
        yield client


@pytest.fixture(scope="module", params=BACKENDS)
def server(request, tmp_path_factory):
    """`glrdose serve`, shared by a module."""
    folder = tmp_path_factory.mktemp("server")
    with scratch_database(request.param, folder) as url, Server(url, folder) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched
