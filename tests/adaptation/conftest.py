import pytest

from adaptation.adapter import Adapter
from tests.adaptation.samples import LINK


@pytest.fixture
def conversions():
    return []


@pytest.fixture
async def adapter(conversions):
    adapter = Adapter(on_conversion=lambda: conversions.append(1))
    yield adapter
    await adapter.close()


@pytest.fixture
async def linking(conversions):
    """An adapter that ends a copy with a link where much is lost."""
    adapter = Adapter(on_conversion=lambda: conversions.append(1), link=LINK)
    yield adapter
    await adapter.close()
