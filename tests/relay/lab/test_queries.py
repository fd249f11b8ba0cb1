from relay.lab.queries.bench import measure


async def test_the_semantic_cache_needs_the_fewest_rows_and_a_neighbour_helps():
    results = {result.cache: result async for result in measure([500], [120])}
    ranked = ["semantic, lru, neighbour", "semantic, lru", "exact query, lru", "none", "page, lru"]
    assert sorted(set(ranked), key=lambda name: results[name].rows) == ranked
    assert results["none"].hit_ratio == 0 < results["page, lru"].hit_ratio
