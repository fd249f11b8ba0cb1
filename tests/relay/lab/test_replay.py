import asyncio
import json
import random
from itertools import combinations

import pytest
import yaml
from typer.testing import CliRunner

from relay.cli import app
from relay.config.model import Config
from relay.lab.replay import history, study
from relay.lab.replay.bound import Use, most_saved
from relay.lab.replay.runs import Run, Setup
from store.cache.policies import DEFAULT_POLICY

PHOTO = [{"type": "image/jpeg", "size": 1 << 20}]
SMALL = [{"type": "image/jpeg", "size": 50_000}]
RULE = "CACHE: RCPTS_COUNT > 1"


def record(time, kind, **mms):
    return {
        "time": time,
        "method": "GET",
        "status": 200,
        "mms": {"type": kind, "message_id": "m", **mms},
    }


def fetch(time, number, profile, parts):
    return record(time, "m-retrieve-conf", number=number, profile=profile, parts=parts)


STORY = [
    fetch(0, "early", "a", SMALL),
    record(1, "SubmitReq", to=list("123456"), recipients=6, parts=PHOTO),
    fetch(2, "1", "a", SMALL),
    fetch(3, "2", "b", SMALL),
    fetch(4, "3", "c", PHOTO),
    record(5, "ReplaceReq", parts=PHOTO),
    fetch(6, "4", "a", SMALL),
    fetch(7, "5", "a", SMALL),
]


@pytest.mark.parametrize(
    ("setup", "hits", "conversion"),
    [
        (Setup("lru", 1 << 30, RULE), 2 / 5, 3 / 4),
        (Setup("lru", 1 << 30, RULE, by_url=True), 1 / 5, 1 / 4),
        (Setup("lru", 1 << 30, "CACHE: RCPTS_COUNT > 6"), 0, 0),
        (Setup("lru", 1000, RULE), 0, 0),
    ],
)
async def test_a_story_worked_out_on_paper(setup, hits, conversion):
    past = history.read(reversed(STORY))
    score = await Run(past, setup).score()
    assert (past.orphans, score.hits, score.conversion) == (1, hits, pytest.approx(conversion))


def test_the_bound_is_the_best_of_all_choices_when_sizes_are_alike():
    draw = random.Random(1)
    for _ in range(20):
        keys = [draw.randrange(4) for _ in range(11)]
        stretches = [
            (start, keys.index(key, start + 1), key + 1)
            for start, key in enumerate(keys)
            if key in keys[start + 1 :]
        ]
        best = max(
            sum(worth for *_, worth in kept)
            for count in range(len(stretches) + 1)
            for kept in combinations(stretches, count)
            if all(sum(start <= at < end for start, end, _ in kept) <= 2 for at in range(11))
        )
        assert most_saved(([Use(key, 5, key + 1)] for key in keys), 10) == pytest.approx(best)


@pytest.mark.parametrize("workload", ["everyday", "groups", "broadcasts"])
async def test_the_default_policy_gets_half_way_from_lru_to_the_bound(tmp_path, workload):
    trace = tmp_path / "trace.jsonl"
    arguments = ["--workload", workload, "--seed", "11", "--hours", "2", "--trace-out", str(trace)]
    assert (
        await asyncio.to_thread(CliRunner().invoke, app, ["simulate", *arguments])
    ).exit_code == 0
    past = history.read(map(json.loads, trace.read_text().splitlines()))
    tenth = (await study.unlimited(past, RULE)).peak // 10

    found = await study.study(past, [tenth], [RULE], [])
    assert 0.5 <= found.gap_closed(Setup(DEFAULT_POLICY, tenth, RULE)) <= 1


def test_the_command_plots_and_prints_a_block_that_the_relay_takes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t").write_text("".join(json.dumps(each) + "\n" for each in STORY))
    result = CliRunner().invoke(app, ["replay", "t", "--capacity", "10kB", "--capacity", "8MB"])
    block = yaml.safe_load(result.stdout[result.stdout.index("cache:") :])
    assert Config.model_validate(block).cache.capacity == 8 << 20
    assert "offline bound" in result.stdout
    assert (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", [], "no retrieval"),
        ("a,b\n1,2\n", [], "line 1"),
        (json.dumps(record(1, "SubmitReq", parts=[{}])) + "\n", [], "mms.parts.0.type"),
        ("", ["--policy", "lur"], "did you mean lru"),
        ("", ["--rule", "CACHE: 1 >"], "column 11"),
    ],
)
def test_a_fault_names_its_cause(tmp_path, text, options, cause):
    (tmp_path / "t").write_text(text)
    result = CliRunner().invoke(app, ["replay", str(tmp_path / "t"), *options])
    assert (result.exit_code, cause in result.stderr) == (1, True), result.stderr
