import asyncio

import pytest
import yaml
from typer.testing import CliRunner

from relay.cli import app
from tests.relay.wiring.test_directory import crm
from tests.running import ALICE, BOB, running

ROWS = [(ALICE, 1, "north"), (BOB, 1, "south")]


def explain(config, *queries):
    return CliRunner().invoke(app, ["subscribers", "explain", *queries, "--config", str(config)])


def said(result, label):
    return [line[11:] for line in result.output.splitlines() if line.startswith(label)]


@pytest.fixture
def config(tmp_path):
    path = tmp_path / "relay.yaml"
    section = crm(tmp_path, ROWS)
    path.write_text(yaml.safe_dump({"data_dir": str(tmp_path / "data"), "subscribers": section}))
    return path


def test_each_query_meets_what_the_ones_before_it_left(config):
    result = explain(
        config,
        "extra = 'north'",
        "extra IN ('north', 'south')",
        "extra = 'south'",
        "SELECT enabled FROM customers WHERE extra = 'north'",
        "SELECT enabled FROM customers",
        "SELECT msisdn FROM customers LIMIT 1",
    )
    assert "starts empty" in result.output
    cases = ["none", "horizontal", "full", "vertical", "hybrid", "opaque: it has limit"]
    assert said(result, "case") == cases
    assert said(result, "values")[:3] == ["'north'", "'north'", "'south'"]


@pytest.mark.parametrize(("query", "cause"), [("regoin = 1", "regoin"), (" ", "empty")])
def test_a_mistake_is_named(config, query, cause):
    result = explain(config, query)
    assert result.exit_code == 1
    assert cause in result.stderr


async def test_a_running_relay_shows_its_own_cache(tmp_path):
    async with running(tmp_path, subscribers=crm(tmp_path, ROWS)) as relay:
        await relay.store.subscribers.external.records([ALICE], "active")
        queries = (f"msisdn = '{number}'" for number in (ALICE, BOB))
        result = await asyncio.to_thread(explain, relay.config_path, *queries)
    assert said(result, "case") == ["full", "none"], result.output
