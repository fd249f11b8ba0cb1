import pytest
from hypothesis import given
from hypothesis import strategies as st

from store.cache.rules import Facts, RuleError, Rules

FACTS = Facts(rcpts_count=20, msg_size=400_000, expiry=60, msg_count=3, occupation=40, from_=7)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("RCPTS_COUNT > 10 & (MSG_SIZE < 300000 | OCCUPATION < 50)", True),
        ("RCPTS_COUNT > 10 & (MSG_SIZE < 300000 | OCCUPATION < 40)", False),
        ("1 = 1 | 1 = 2 & 1 = 2", True),
        ("(1 = 1 | 1 = 2) & 1 = 2", False),
        ("from = mm7 & expiry => 60 & msg_count <= 3", True),
        ("FROM = 1", False),
        ("MSG_SIZE>RCPTS_COUNT", True),
        (" & ".join(["EXPIRY >= 60"] * 5000), True),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_condition_is_evaluated(condition, holds):
    assert Rules([f"CACHE: {condition}"]).cache(FACTS) is holds


def test_any_rule_of_its_own_kind_selects():
    rules = Rules(["CACHE: 1 = 2", "precache: 1 = 2", "CACHE: 1 = 1"])
    assert (rules.cache(FACTS), rules.precache(FACTS)) == (True, False)
    assert Rules([]).cache(FACTS) is False


@pytest.mark.parametrize(
    ("rule", "column"),
    [
        ("KEEP: 1 = 1", 1),
        ("CACHE 1 = 1", 7),
        ("CACHE: RCPT_COUNT > 1", 8),
        ("CACHE: FROM > 1", 13),
        ("CACHE: (1 = 1", 14),
        ("CACHE: 1 = 1 2", 14),
        ("CACHE: MSG_SIZE < 5MB", 19),
        ("CACHE: " + "(" * 5000, 59),
    ],
    ids=lambda value: str(value)[:40],
)
def test_an_error_names_its_column(rule, column):
    with pytest.raises(RuleError, match=f"^column {column}: "):
        Rules([rule])


comparisons = st.tuples(
    st.sampled_from(["RCPTS_COUNT", "EXPIRY", "20"]),
    st.sampled_from(["<", "<=", "=", ">=", ">"]),
    st.sampled_from(["OCCUPATION", "20", "60"]),
).map(" ".join)
conditions = st.recursive(
    comparisons,
    lambda inner: (
        st.tuples(inner, st.sampled_from("&|"), inner).map(" ".join) | inner.map("({})".format)
    ),
)


@given(conditions)
def test_precedence_is_that_of_python(condition):
    python = condition.replace("&", "and").replace("|", "or").replace(" = ", " == ").lower()
    assert Rules([f"CACHE: {condition}"]).cache(FACTS) == eval(python, FACTS._asdict())
