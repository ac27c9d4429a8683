"""The gateway reads messages past paho, so it must read exactly what paho would."""

import random
import struct
from contextlib import suppress

import pytest
from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties, VariableByteIntegers

from heatward.sources.mqtt import bulk
from heatward.sources.mqtt.limits import LARGEST_PAYLOAD_BYTES

PING_ANSWER = b"\xd0\x00"


class Wire:
    """A socket that gives a stream in pieces of random size, and then ends."""

    def __init__(self, stream, rng):
        self.stream, self.rng = memoryview(stream), rng

    def recv(self, size):
        size = min(size, self.rng.choice([1, 2, 3, 50, 700, 100_000]))
        piece, self.stream = self.stream[:size], self.stream[size:]
        return bytes(piece)


def read_all(stream, rng):
    messages, others = [], b""
    tap = bulk.BulkSocket(Wire(stream, rng), True, messages.extend)
    while True:
        with suppress(BlockingIOError):
            if not (piece := tap.recv(1)):
                return messages, others
            others += piece


@pytest.mark.parametrize("seed", range(5))
def test_it_does_not_matter_where_the_stream_is_cut(seed):
    rng = random.Random(seed)
    payloads = [rng.randbytes(rng.choice([0, 1, 120, 20_000, 70_000, 900_000])) for _ in range(30)]
    bodies = [b"\x00\x01t" + struct.pack("!HB", n + 1, 0) + p for n, p in enumerate(payloads)]
    packets = [b"\x32" + VariableByteIntegers.encode(len(body)) + body for body in bodies]
    messages, others = read_all(PING_ANSWER.join(packets), rng)
    assert [m.payload for m in messages] == [p[: LARGEST_PAYLOAD_BYTES + 1] for p in payloads]
    assert [m.packet_id for m in messages] == list(range(1, 31))
    assert others == PING_ANSWER * 29


@pytest.mark.parametrize("stream", [b"\x32\x01\x00", b"\x32\x03\x00\x09t", b"\x30" + b"\xff" * 9])
def test_a_malformed_packet_ends_the_connection_and_not_the_thread(stream):
    with pytest.raises(ConnectionError):
        read_all(stream, random.Random(0))


def test_the_pinned_paho_has_the_private_methods():
    assert bulk.IN_BULK


@pytest.mark.parametrize("in_bulk", [True, False], ids=["in bulk", "public API"])
@pytest.mark.parametrize("protocol", [MQTTv311, MQTTv5])
def test_from_a_real_broker_it_reads_what_paho_reads(
    mosquitto, until, monkeypatch, protocol, in_bulk
):
    monkeypatch.setattr(bulk, "IN_BULK", in_bulk)

    def client(protocol):
        made = Client(CallbackAPIVersion.VERSION2, protocol=protocol)
        made.on_connect = lambda *_: made.subscribe("#", qos=1)
        made.connect_async("127.0.0.1", mosquitto.port)
        return made

    def take(messages):
        ours.extend((m.topic, m.payload, m.retained, bool(m.packet_id)) for m in messages)
        bulk.acknowledge(tapped, [m.packet_id for m in messages if m.packet_id])

    ours, pahos, rng = [], [], random.Random(1)
    sender, plain, tapped = client(MQTTv5), client(protocol), client(protocol)
    plain.on_message = lambda _, __, m: pahos.append((m.topic, m.payload, m.retain, bool(m.qos)))
    bulk.read_in_bulk(tapped, take)
    sender.loop_start()
    until(sender.is_connected)
    sender.publish("kept", b"1", qos=1, retain=True).wait_for_publish(60)
    plain.loop_start()
    tapped.loop_start()
    until(lambda: ours and pahos)
    for number in range(200):  # ten times what the broker sends without an acknowledgement
        properties = Properties(PacketTypes.PUBLISH)
        properties.UserProperty = ("note", "x" * rng.choice([1, 300]))
        payload = rng.randbytes(rng.choice([0, 5, 200, 20_000]))
        sender.publish(f"tö/{number}", payload, rng.randrange(3), properties=properties)
    sent = [("ö/short", b""), ("long", bytes(20_000))]
    bulk.publish(tapped, sent)
    until(lambda: len(ours) == len(pahos) == 203)
    assert set(sent) < {each[:2] for each in pahos}
    for each in sender, plain, tapped:
        each.disconnect()
        each.loop_stop()
    assert sorted(ours) == sorted(pahos)
