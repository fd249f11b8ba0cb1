import pytest

from relay.config.file import ConfigError, load
from tests.peers import DATA, needs_data

VASP = "vasps:\n  - id: a\n    "
CHAIN = "contexts:\n  main:\n    request:\n      - "


def faults(tmp_path, source):
    path = tmp_path / "relay.yaml"
    path.write_text(source)
    with pytest.raises(ConfigError) as caught:
        load(path)
    return str(caught.value).replace(f"{path}:", "").splitlines()


@needs_data
def test_the_contract_loads_unchanged():
    config = load(DATA.parent / "relay.yaml")
    assert config.data_dir == DATA
    assert [vasp.cancel for vasp in config.vasps] == ["unretrieved", "unnotified"]
    assert config.cache.capacity == 256 << 20
    usual = [entry for entry in load(None).contexts["main"].response if entry.name != "rest_codec"]
    assert list(config.contexts["main"].response) == usual


def test_no_file_gives_a_trial_on_loopback():
    config = load(None)
    assert (config.mms_url, config.push.type) == ("http://127.0.0.1:8080/mms", "outbox")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_values_stay_as_typed_in_any_encoding(tmp_path, encoding):
    source = f"numbering: {{country: NO, local_prefixes: [+47]}}\r\n{VASP}password: 0123é\r\n"
    (tmp_path / "relay.yaml").write_bytes(source.encode(encoding))
    config = load(tmp_path / "relay.yaml")
    assert (config.numbering.country, config.numbering.local_prefixes) == ("NO", ("+47",))
    assert config.vasps[0].password.get_secret_value() == "0123é"


@pytest.mark.parametrize(
    ("source", "start", "end"),
    [
        ("\nlisen:", "2: lisen: unknown key", "did you mean listen?"),
        (VASP + "pasword: x", "3: vasps[0].pasword: unknown key", "did you mean password?"),
        (CHAIN + "mmservr", "4: contexts.main.request[0]:", "did you mean mmserver?"),
        (
            CHAIN + "access_control:\n          anonymous: no",
            "5: contexts.main.request[0].access_control.anonymous:",
            "did you mean anonymous_retrieval?",
        ),
        (CHAIN + "cache_resp", "3: contexts.main.request:", "belongs in the other chain"),
        ("cache:\n  rules:\n  - CACHE: SIZE > 1", "3: cache.rules[0]: column 8", "found SIZE"),
        ("cache: {capacity: lots}", "1: cache.capacity:", "256MB"),
        ("push: {type: sendsm}", "1: push.type:", "did you mean sendsms?"),
        ("data_dir: a\ndata_dir: b", "2: data_dir:", "already given on line 1"),
        ("admin:\n\tlisten: a:1", "2: not YAML: found a tab (indent with spaces)", ""),
        ("listen: a..b:80", "1: listen:", "127.0.0.1:8080"),
        ("messages: {time_zone: Europe}", "1: messages.time_zone:", "Europe"),
        ("#\ndata_dir:\xa0d # x\nlisten: a:1", "2: a non-breaking space", ""),
        ("- a", "1: write keys and values", ""),
    ],
)
def test_a_fault_is_one_line_with_its_place_and_a_hint(tmp_path, source, start, end):
    (fault,) = faults(tmp_path, source)
    assert fault.startswith(start)
    assert fault.endswith(end)


def test_every_fault_is_told_at_once_in_the_order_of_the_file(tmp_path):
    source = "lisen: a:1\ncache:\n  capasity: 1\n  high_water: x\ndatadir: d\nlimits: {parts: 0}"
    assert [fault.partition(":")[0] for fault in faults(tmp_path, source)] == list("13456")


@pytest.mark.parametrize(
    "source",
    [
        VASP + "password: *hunter2",
        VASP + "password: !hunter2 x",
        VASP + "password: !hunter2!x",
        VASP + "password: [hunter2]",
        VASP + "pasword: hunter2",
        "vasps: [{id: a, password:hunter2}]",
        VASP + "password: x\n    url: http://a:hunter2/x@host/",
    ],
)
def test_no_secret_is_printed(tmp_path, source):
    (fault,) = faults(tmp_path, source)
    assert "hunter2" not in fault
