import pytest

from tests.proxylets.rest_codec.application import application


@pytest.fixture
async def app(tmp_path):
    async with application(tmp_path) as started:
        yield started
