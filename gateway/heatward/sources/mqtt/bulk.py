"""Reads, acknowledges and publishes a paho client's messages many at a time.

paho spends seven system calls and a dozen objects on each message, which is more than the rest of
the gateway does. It keeps the connection, the session and all other packets; only PUBLISH is
picked out of the stream here. That needs two private methods of paho, which only this file names.
If a version of paho lacks them, its public API does the same work more slowly.
"""

import struct
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.properties import VariableByteIntegers

from heatward.sources.mqtt.limits import LARGEST_PAYLOAD_BYTES

IN_BULK = hasattr(Client, "_create_socket") and hasattr(Client, "_packet_queue")

_PUBLISH, _PUBACK = 0x30, 0x40
_READ_BYTES = 262_144
# Room for the longest topic, properties, and enough payload to show that it is over the limit.
_KEPT_BYTES = 3 * 65_536 + LARGEST_PAYLOAD_BYTES


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    received_ms: int
    packet_id: int = 0  # at QoS 0 there is none
    queued: bool = False  # it may have waited in the broker while the gateway was away


def read_in_bulk(client: Client, deliver: Callable[[list[Message]], None]) -> None:
    """In place of `on_message`. Call it before the client connects."""
    if not IN_BULK:
        client.manual_ack_set(True)
        client.on_message = lambda _, __, message: deliver([_from_paho(message)])
        return
    create = client._create_socket
    client._create_socket = lambda: BulkSocket(create(), client.protocol == MQTTv5, deliver)  # type: ignore[method-assign]


def acknowledge(client: Client, packet_ids: list[int]) -> None:
    if not IN_BULK:
        for packet_id in packet_ids:
            client.ack(packet_id, qos=1)
    elif packet_ids:
        packets = b"".join([struct.pack("!BBH", _PUBACK, 2, each) for each in packet_ids])
        client._packet_queue(_PUBACK, packets, 0, 1)


def publish(client: Client, messages: list[tuple[str, bytes]]) -> None:
    """Topics with their payloads, at QoS 0. Without a connection they are dropped."""
    if not IN_BULK:
        for topic, payload in messages:
            client.publish(topic, payload)
    elif messages and client.is_connected():
        packets, no_properties = [], b"\0" * (client.protocol == MQTTv5)
        for topic, payload in messages:
            body = len(name := topic.encode()).to_bytes(2) + name + no_properties + payload
            packets += [bytes([_PUBLISH]), VariableByteIntegers.encode(len(body)), body]  # type: ignore[no-untyped-call]
        # paho needs no record of an acknowledgement, so these pass for one.
        client._packet_queue(_PUBACK, b"".join(packets), 0, 0)


def _from_paho(message: MQTTMessage) -> Message:
    payload, received_ms = message.payload[: LARGEST_PAYLOAD_BYTES + 1], time.time_ns() // 1_000_000
    return Message(message.topic, bytes(payload), message.retain, received_ms, message.mid)


class BulkSocket:
    """A socket from which paho reads everything but the messages."""

    def __init__(self, socket: Any, mqtt5: bool, deliver: Callable[[list[Message]], None]) -> None:
        self._socket = socket
        self._mqtt5 = mqtt5
        self._deliver = deliver
        self._partial = b""
        self._surplus = 0  # bytes of an oversize message that are still to come
        self._others = bytearray()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._socket, name)

    def pending(self) -> int:
        """paho asks this of any socket that may hold data which `select` cannot see."""
        return len(self._others) or int(getattr(self._socket, "pending", int)())

    def recv(self, size: int) -> bytes:
        if not self._others:
            chunk = self._socket.recv(_READ_BYTES)
            if not chunk:
                return b""
            try:
                self._split(chunk)
            except IndexError:
                raise ConnectionError("the broker sent a malformed packet") from None
        if not self._others:
            raise BlockingIOError
        wanted = bytes(self._others[:size])
        del self._others[:size]
        return wanted

    def _split(self, chunk: bytes) -> None:
        data = self._partial + chunk[self._surplus :]
        self._surplus = max(0, self._surplus - len(chunk))
        received_ms = time.time_ns() // 1_000_000
        messages = []
        start = 0
        while start < len(data):
            try:
                length, body = _varint(data, start + 1)
            except IndexError:
                if len(data) - start > 4:
                    raise
                break
            if body + min(length, _KEPT_BYTES) > len(data):
                break
            end = body + length
            if data[start] & 0xF0 == _PUBLISH:
                messages.append(self._message(data[start], data[body:end], received_ms))
            elif length <= _KEPT_BYTES:
                self._others += data[start:end]
            self._surplus = max(0, end - len(data))
            start = end
        self._partial = data[start:]
        if messages:
            self._deliver(messages)

    def _message(self, flags: int, body: bytes, received_ms: int) -> Message:
        at = 2 + (body[0] << 8 | body[1])
        topic = body[2:at].decode(errors="replace")
        packet_id = 0
        if flags & 0x06:  # QoS 1, the most that the gateway subscribes to
            packet_id = body[at] << 8 | body[at + 1]
            at += 2
        if self._mqtt5:
            properties, at = _varint(body, at)
            at += properties
        payload = body[at : at + LARGEST_PAYLOAD_BYTES + 1]
        return Message(topic, payload, bool(flags & 0x01), received_ms, packet_id)


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """MQTT's integer of one to four bytes, and where it ends."""
    value = 0
    for shift in 0, 7, 14, 21:
        byte = data[at]
        at += 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value, at
    raise IndexError
