import pytest

from adaptation.adapter import Adapter


@pytest.fixture
def conversions():
    return []


@pytest.fixture
async def adapter(conversions):
    adapter = Adapter(on_conversion=lambda: conversions.append(1))
    yield adapter
    await adapter.close()
