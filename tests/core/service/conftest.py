import pytest

from tests.support import postgres
from tests.support.server import serving


@pytest.fixture(scope="session")
def postgresql():
    if not postgres.programs():
        pytest.skip("PostgreSQL is not installed")
    with postgres.running() as server:
        yield server


@pytest.fixture(scope="session")
def on_sqlite(tmp_path_factory):
    database = tmp_path_factory.mktemp("service") / "s.db"
    with serving(database) as (_, client):
        client.database = database
        yield client


@pytest.fixture(scope="session")
def on_postgresql(postgresql):
    with serving(url := postgresql.new_database()) as (_, client):
        client.database = url
        yield client


@pytest.fixture(params=["sqlite", "postgresql"])
def client(request):
    """A client of a service on each store."""
    return request.getfixturevalue(f"on_{request.param}")
