import pytest

from store.cache.forecast import Forecast, Need
from store.cache.items import PARENT
from store.cache.memory import MemoryCache
from store.cache.policies import POLICIES
from tests.proxylets.cache.test_caching import broadcast
from tests.proxylets.cache.test_precache import introduce
from tests.running import ALICE, BOB, CAROL, DAVE


def test_demand_counts_known_handsets_and_a_share_of_the_strangers():
    forecast = Forecast(since=0, waiting=4)
    forecast.saw("small", waiting=4)
    forecast.expect({"small": 2, "large": 1})
    assert [forecast.demand(names) for names in (None, {"small"}, {"tiny"})] == [3, 2, 0]

    forecast.saw("small", waiting=2)  # another agent has served one
    assert forecast.demand({"small", "large"}) == pytest.approx(1)
    forecast.expect({})
    assert 0 < forecast.demand({"large"}) < forecast.demand({"small"}) < 1


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"plan": "other"}, "nobody waiting needs it"),
        ({"cost": 0.01}, "it is cheap to make"),
        ({"size": 300_000}, "it is large"),
        ({"since": -3600}, "those waiting have had their phones off for an hour"),
    ],
)
def test_of_two_items_the_one_that_saves_less_goes(change, why):
    def add(key, plan="wanted", cost=1.0, size=200_000, since=0):
        forecast = Forecast(since, waiting=2)
        forecast.expect({"wanted": 2})
        family = engine.family(key, 9999, 2, 2)
        engine.put(family, PARENT, b"", size, cost)
        family.items[PARENT].need = Need(forecast, {plan})

    engine = MemoryCache(POLICIES["foresight"](1_000_000, lambda: 0), high_water=35)
    add("older")
    add("newer", **change)
    list(engine.collect())
    assert list(engine.families) == ["older"], why


async def test_a_relay_knows_which_conversions_those_waiting_will_need(relay):
    await introduce(relay, {ALICE: "vga", BOB: "qvga", CAROL: "vga-roomy", DAVE: "vga"})
    _, at = await broadcast(relay)

    def demands():
        families = relay.services.cache.memory.families.values()
        needs = [f.items[PARENT].need for f in families if f.key.startswith("part.")]
        return [need.forecast.demand(need.names) for need in needs]

    await relay.phone(ALICE, "vga").fetch(at[ALICE])
    await relay.services.background.idle()
    await relay.phone(BOB, "qvga").fetch(at[BOB])
    assert demands() == [2, 0]
    await relay.phone(CAROL, "vga-roomy").fetch(at[CAROL])
    assert demands() == [1, 0]
