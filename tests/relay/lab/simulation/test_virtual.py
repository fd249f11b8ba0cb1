from statistics import median

import pytest
from typer.testing import CliRunner

from proxylets.trace.files import read_records
from relay.cli import app
from relay.lab.simulation.population import Population, made_up_models
from relay.lab.simulation.virtual import records
from relay.lab.simulation.workload import WORKLOADS


def population(name="everyday", seed=1):
    return Population(WORKLOADS[name], 100, made_up_models(12, seed), seed)


def test_the_seed_decides_the_trace(tmp_path):
    def written(seed):
        options = ["--people", "30", "--models", "4", "--hours", "1", "--seed", seed]
        path = tmp_path / "trace"
        assert CliRunner().invoke(app, ["simulate", *options, "--trace-out", path]).exit_code == 0
        return list(read_records(path))

    assert written("1") == written("1") != written("2")


@pytest.mark.parametrize("name", WORKLOADS)
def test_only_recipients_fetch_and_it_fits_their_phones(name):
    people, audiences, fetches = population(name), {}, 0
    trace = list(records(people, 2))
    assert [r["time"] for r in trace] == sorted(r["time"] for r in trace)
    for record in trace:
        mms = record["mms"]
        if "to" in mms:
            audiences[mms["message_id"]] = mms["to"]
        elif mms["type"] == "CancelReq":
            del audiences[mms["message_id"]]
        elif record["method"] == "GET":
            phone, fetches = people.phone(int(mms["number"][1:])), fetches + 1
            assert mms["number"] in audiences[mms["message_id"]]
            assert sum(part["size"] for part in mms["parts"]) < record["size"] <= phone.max_size
            assert all(phone.accepts(part["type"]) for part in mms["parts"])
    assert fetches > 100


def test_the_workloads_differ_in_delays():
    def delay(name):
        sent = {}
        trace = records(population(name), 2)
        waits = [r["time"] - sent.setdefault(r["mms"]["message_id"], r["time"]) for r in trace]
        return median(filter(None, waits))

    assert 4 * delay("everyday") < 2 * delay("groups") < delay("broadcasts")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("never: 2", "never"),
        ("colour: red", "colour"),
        ("rate: .nan", "rate"),
        ("[", "not YAML"),
        ("{text: 0, picture: 0, photo: 0, sound: 0, video: 0}", "above 0"),
        (None, "everyday, groups, broadcasts"),
    ],
)
def test_a_bad_workload_is_explained(tmp_path, text, cause):
    path = tmp_path / "workload.yaml"
    if text:
        path.write_text(text)
    result = CliRunner().invoke(app, ["simulate", "--workload", str(path)])
    assert result.exit_code == 1
    assert cause in result.output
