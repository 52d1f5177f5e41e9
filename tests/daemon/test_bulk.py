"""Parsing a commit's messages at once gives what parsing them one by one gives, or nothing."""

import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regimewatch.daemon.ingest.arrivals import KINDS
from regimewatch.daemon.ingest.bulk import parse_at_once
from regimewatch.daemon.ingest.messages import MessageParser
from regimewatch.daemon.ingest.rejections import Rejections
from regimewatch.hooks.parts import Message

TIMES = [
    st.integers(10**9, 2 * 10**9),
    st.integers(10**12, 2 * 10**12),
    st.integers(10**18, 2 * 10**18),
    st.floats(1e9, 2e9),
    st.floats(1e12, 2e12),
    st.sampled_from(["2020-03-09", "2020-03-09T14:30:00.25+01:00"]),
]
ODDITIES = [None, True, -1, 0, 2**63, 1e300, float("nan"), "", " ", "a\n", "7", [], [1], [[1]], {}]


@st.composite
def objects(draw, times):
    count, kind = draw(st.integers(0, 3)), draw(st.sampled_from(KINDS))

    def column(each):
        return draw(st.lists(each, min_size=count, max_size=count) if count else each)

    values = st.floats(0.001, 100) | st.integers(1, 100)
    sent = {"symbol": draw(st.sampled_from("ABC")), "time": column(times), kind: column(values)}
    seq = draw(st.sampled_from([None, 5, column(st.integers(0, 99))]))
    return sent if seq is None else sent | {"seq": seq}


@st.composite
def commits(draw):
    each = objects(draw(st.sampled_from(TIMES)))
    return draw(st.lists(each | st.lists(each, min_size=1, max_size=3), min_size=1, max_size=4))


ENCODERS = st.sampled_from([msgspec.msgpack.encode, lambda tree: json.dumps(tree).encode()])


def assert_is_what_the_parser_gives(arrivals, payloads):
    parser = MessageParser(rejections := Rejections())
    assert all(map(parser.add, payloads))
    assert not any(rejections.counts.values()) and not parser.revised
    assert arrivals.batches() == parser.batches


@given(commits(), st.data())
def test_faultless_messages_are_parsed_at_once(trees, data):
    payloads = [data.draw(ENCODERS)(tree) for tree in trees]
    arrivals, _ = parse_at_once(list(map(Message, payloads)))
    assert_is_what_the_parser_gives(arrivals, payloads)


@pytest.mark.parametrize("key", ["symbol", "time", "seq", "revise", "note", *KINDS])
@pytest.mark.parametrize("size", [0, 1, 2])
def test_nothing_that_the_parser_would_remark_on_is_parsed_at_once(key, size):
    sound = {"symbol": "A", "time": 1_600_000_000, "price": 1.5, "seq": 3}
    sound |= {name: [sound[name]] * size for name in ("time", "price") if size}
    for odd in [*ODDITIES, *([each] * size for each in ODDITIES if size)]:
        for encode in (msgspec.msgpack.encode, lambda tree: json.dumps(tree).encode()):
            for payloads in ([sound | {key: odd}], [sound, sound | {key: odd}]):
                payloads = list(map(encode, payloads))
                if parsed := parse_at_once(list(map(Message, payloads))):
                    assert_is_what_the_parser_gives(parsed[0], payloads)


def test_a_symbol_with_two_senders_is_left_to_the_parser_so_that_each_hears_its_own_refusals():
    def sent(symbol, session):
        tick = {"symbol": symbol, "time": 1_600_000_000, "return": 0.0}
        return Message(msgspec.json.encode(tick), session=session)

    _, sender_of = parse_at_once([sent("A", "desk"), sent("B", "vendor")])
    assert [sender_of("A"), sender_of("B")] == ["desk", "vendor"]
    assert parse_at_once([sent("A", "desk"), sent("A", "vendor")]) is None
