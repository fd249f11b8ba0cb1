import pytest
from hypothesis import HealthCheck, settings

from tests.postgres_server import postgres_server
from tests.running import running

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def postgres():
    with postgres_server() as server:
        yield server


@pytest.fixture
async def relay(tmp_path):
    async with running(tmp_path) as started:
        yield started
