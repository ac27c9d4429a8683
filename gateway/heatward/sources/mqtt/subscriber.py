"""Takes messages from the broker in batches, and acknowledges them only when told to."""

import sys
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from heatward.site import Site
from heatward.sources.mqtt import bulk
from heatward.sources.mqtt.bulk import Message
from heatward.sources.mqtt.connection import connect
from heatward.sources.mqtt.queue import BrokerQueue

# A batch has a fixed cost, so a gateway whose batches take long gathers more for each.
SHORTEST_PERIOD_S, LONGEST_PERIOD_S = 0.1, 0.3
PERIOD_OVER_WORK = 3
BATCH_BYTES = 2_000_000
INBOX_BYTES = 8_000_000
OVERHEAD_BYTES = 250
SESSION_S = 30 * 86_400
USUAL_WINDOW = 20  # a broker may send no more than this without an acknowledgement
STALL_S = 5.0
MQTT5_ANSWER_S = 1.5
SUBSCRIPTIONS_AT_ONCE = 8  # AWS IoT takes no more in one packet
UNSUPPORTED_PROTOCOL_VERSION = 0x84  # a reason code of CONNACK


@dataclass
class Batch:
    messages: list[Message] = field(default_factory=list)
    # The packets to acknowledge, by the connection that brought them.
    receipts: dict[int, list[int]] = field(default_factory=dict)
    taken_s: float = field(default_factory=time.monotonic)


class NoBroker:
    """Stands in for the Subscriber at a site whose readings all come from polled devices."""

    trouble = None

    def __init__(self) -> None:
        self.tried = threading.Event()
        self.tried.set()

    def take(self, timeout_s: float) -> Batch:
        time.sleep(timeout_s)
        return Batch()

    def acknowledge(self, batch: Batch) -> None: ...

    def publish(self, messages: list[tuple[str, bytes]]) -> None: ...

    def unsubscribe(self, topic: str) -> None: ...


class Subscriber:
    """A lasting session with the broker, over MQTT 5 if it can be had and else 3.1.1."""

    def __init__(self, site: Site, gateway: str, topics: list[str]) -> None:
        self._site, self._gateway, self._topics = site, gateway, topics
        self.trouble: str | None = "not connected yet"
        self.tried = threading.Event()  # the first attempt has ended, well or badly
        self._inbox: deque[tuple[int, list[Message], int]] = deque()
        self._bytes_in = self._bytes_out = 0
        self._count_in = self._count_out = 0
        self._arrived = threading.Event()
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._connection = 0
        self._taken_s = time.monotonic()
        self._unanswered: set[int | None] = set()
        self._opened_s: float | None = None
        self._change_protocol = False
        self._mqtt5 = True
        self._queue = BrokerQueue()
        self._watcher = threading.Thread(target=self._watch, name="broker-watch", daemon=True)
        self._client = self._connect()
        self._watcher.start()

    def take(self, timeout_s: float) -> Batch:
        """What has arrived, once it is worth a commit or has waited long enough."""
        worked_s = time.monotonic() - self._taken_s
        period_s = min(max(SHORTEST_PERIOD_S, PERIOD_OVER_WORK * worked_s), LONGEST_PERIOD_S)
        batch = self._gather(timeout_s, time.monotonic() + period_s)
        self._taken_s = batch.taken_s
        return batch

    def _gather(self, timeout_s: float, due_s: float) -> Batch:
        self._arrived.clear()
        if not self._inbox and not self._arrived.wait(timeout_s):
            self._queue.taken(0)
            return Batch()
        while time.monotonic() < due_s and self._waiting() < BATCH_BYTES:
            count = self._count_in
            time.sleep(0.02 if self._mqtt5 else 0.003)
            if self._count_in == count >= self._count_out + USUAL_WINDOW:
                break  # the broker may be waiting for acknowledgements
        batch = Batch()
        enough = self._bytes_out + BATCH_BYTES
        while self._inbox and self._bytes_out < enough:
            connection, messages, size = self._inbox.popleft()
            self._bytes_out += size
            self._count_out += len(messages)
            batch.messages += messages
            packet_ids = batch.receipts.setdefault(connection, [])
            packet_ids += [message.packet_id for message in messages if message.packet_id]
        if not self._inbox:
            self._queue.taken(len(batch.messages))
        return batch

    def acknowledge(self, batch: Batch) -> None:
        if batch.receipts and time.monotonic() - batch.taken_s > STALL_S:
            self._queue.held_up(len(batch.messages) + self._count_in - self._count_out)
        # On a later connection the same packet id may belong to another message.
        with self._lock:
            bulk.acknowledge(self._client, batch.receipts.get(self._connection, []))

    def publish(self, messages: list[tuple[str, bytes]]) -> None:
        bulk.publish(self._client, messages)

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    def close(self) -> None:
        self._stopping.set()
        self._watcher.join()
        self._client.disconnect()
        self._client.loop_stop()

    def _waiting(self) -> int:
        return self._bytes_in - self._bytes_out

    def _connect(self) -> Client:
        properties = None
        if self._mqtt5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.SessionExpiryInterval = SESSION_S
            properties.ReceiveMaximum = 65_535
        client_id = f"heatward-{self._site.name}-{self._gateway}"
        return connect(
            self._site, client_id, self._configure, persistent=True, properties=properties
        )

    def _watch(self) -> None:
        """A 3.1.1 broker may refuse MQTT 5, hang up, or misread the packet and wait for more."""
        while not self._stopping.wait(0.05):
            opened_s = self._opened_s
            silent = self._mqtt5 and opened_s and time.monotonic() - opened_s > MQTT5_ANSWER_S
            if silent or self._change_protocol:
                self._client.disconnect()
                self._client.loop_stop()
                if self._stopping.wait(0.1 if self._mqtt5 else 1.0):
                    return
                self._mqtt5, self._change_protocol, self._opened_s = not self._mqtt5, False, None
                self._client = self._connect()

    def _configure(self, client: Client) -> None:
        client.on_socket_open = self._on_socket_open
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect
        bulk.read_in_bulk(client, self._on_messages)

    def _on_socket_open(self, *_: Any) -> None:
        self._opened_s = time.monotonic()
        self._queue = BrokerQueue()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if self._mqtt5 and reason.value == UNSUPPORTED_PROTOCOL_VERSION:
            return
        self._opened_s = None
        if reason.is_failure:
            self.trouble = f"it refuses the login ({reason}); check mqtt.username and password"
            self.tried.set()
            return
        self.trouble = "it has not answered the subscription"
        topics = [(topic, 1) for topic in self._topics]
        self._unanswered = {
            client.subscribe(topics[at : at + SUBSCRIPTIONS_AT_ONCE])[1]
            for at in range(0, len(topics), SUBSCRIPTIONS_AT_ONCE)
        }

    def _on_subscribe(
        self, _: Client, __: Any, mid: int, reasons: list[ReasonCode], ___: Any
    ) -> None:
        if any(reason.is_failure for reason in reasons):
            self.trouble = "it refuses a subscription; let this user read the site's topics"
            self.tried.set()
            return
        self._unanswered.discard(mid)
        if not self._unanswered:
            self._queue.subscribed()
            self.trouble = None
            self.tried.set()

    def _on_connect_fail(self, *_: Any) -> None:
        # paho passes no cause, but it calls this while it handles the exception.
        self.trouble = str(sys.exception() or "no answer")
        self.tried.set()

    def _on_disconnect(self, *_: Any) -> None:
        with self._lock:
            self._connection += 1
        if self._opened_s is not None:
            self.trouble = "it gives no MQTT answer; check the port and scheme in mqtt.url"
        self.trouble = self.trouble or "the connection was lost"
        # After 3.1.1, MQTT 5 gets another chance: the broker may only have been slow.
        self._change_protocol = self._opened_s is not None or not self._mqtt5

    def _on_messages(self, messages: list[Message]) -> None:
        messages = self._queue.mark(messages)
        size = sum(len(each.payload) + len(each.topic) + OVERHEAD_BYTES for each in messages)
        self._inbox.append((self._connection, messages, size))
        self._bytes_in += size
        self._count_in += len(messages)
        self._arrived.set()
        while self._waiting() > INBOX_BYTES and not self._stopping.wait(0.1):
            pass  # the journal is behind or stalled; the rest waits in the broker
