"""Sorts a batch of messages into the journal: readings, events, statuses and rejects."""

import time
import zlib
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby, islice
from typing import Any

import numpy as np

from heatward.influx import lines
from heatward.journal import raw
from heatward.journal.database import Connection
from heatward.journal.outbox import Outbox
from heatward.pipeline.arrivals import Arrivals
from heatward.pipeline.clocks import Clocks
from heatward.pipeline.events import EventLog
from heatward.sources.feeds import TOPIC
from heatward.sources.mqtt import limits, messages
from heatward.sources.mqtt.bulk import Message
from heatward.sources.mqtt.limits import Allowance, BadMessageError
from heatward.sources.mqtt.messages import NodeEvent, Samples
from heatward.sources.partition import NODE_TOPICS, Partition
from heatward.sources.series import Series, join

ROWS_AT_ONCE = 500  # while their decoded lists are still in the processor's cache


@dataclass
class Taken:
    """What a batch brought, and what the broker and the nodes must hear once it is committed."""

    # By source, with the columns that its assets read.
    readings: dict[str, Series] = field(default_factory=dict)
    # By source, the number of messages with readings.
    stored: Counter[str] = field(default_factory=Counter)
    # Sources that sent two messages for one time.
    repeated: set[str] = field(default_factory=set)
    # Sources whose readings waited in the broker, and the earliest time that those may have.
    delayed: dict[str, int] = field(default_factory=dict)
    # By node and boot.
    seqs: dict[tuple[str, str], list[int]] = field(default_factory=lambda: defaultdict(list))
    epochs: dict[tuple[str, str], int | None] = field(default_factory=dict)
    # Topics that only an earlier site file asked for; the broker's session remembers them.
    unwanted: set[str] = field(default_factory=set)


class Intake:
    def __init__(self, db: Connection, partition: Partition, outbox: Outbox, log: EventLog) -> None:
        self._db = db
        self._partition = partition
        self._outbox = outbox
        self._log = log
        self.clocks = Clocks(db, log)
        self._node_topics = {
            f"{partition.prefix}{node}/{end}": node
            for node in partition.nodes
            for end in NODE_TOPICS
        }
        self._heads = {
            node: lines.head("reading", site=partition.site.name, node=node)
            for node in partition.nodes
        }
        self._allowances: dict[str, Allowance] = {}
        self._unknown: set[str] = set()
        self._spans_ms: dict[str, int] = dict(db.execute("SELECT source, span_ms FROM sources"))
        self._arrivals = Arrivals(db, partition)
        self._begin()

    def take(self, batch: list[Message]) -> Taken:
        self._begin()
        by_topic: dict[str, list[Message]] = defaultdict(list)
        for message in batch:
            if message.payload:  # an empty one only clears what the broker has retained
                by_topic[message.topic].append(message)
        granted: dict[str, int] = {}
        for topic, group in by_topic.items():
            if TOPIC + topic in self._partition.topics:
                granted[topic] = len(self._allowed(group))
            elif node := self._node_topics.get(topic):
                self._take_from_node(node, self._allowed(group))
            else:
                self._turn_away(topic, group)
        if granted:
            self._take_foreign(batch, granted)
        self._taken.delayed = self._arrivals.save(batch)
        for node, message in self.clocks.release():
            self._take_numbered(node, message, held=True)
        self._to_arrays()
        for key in self._taken.seqs:
            self._taken.epochs[key] = self.clocks.boot(*key).epoch_ms
        self.clocks.save()
        self._log.heard(self._heard)
        self._db.executemany(
            "INSERT OR IGNORE INTO samples VALUES (NULL, ?, ?, ?, ?, ?)", self._rows
        )
        self._taken.stored.update(row[0] for row in self._rows)
        for node, parts in self._parts.items():
            self._pass_on(node, parts)
        taken = self._taken
        self._begin()
        return taken

    def _begin(self) -> None:
        self._taken = Taken()
        self._rows: list[tuple[str, int, int, int, bytes]] = []
        self._batches: list[tuple[int, Samples]] = []
        self._owners: list[str] = []  # the node of each of their rows
        self._parts: dict[str, list[Series]] = defaultdict(list)
        self._heard: dict[str, int] = {}

    def _allowed(self, group: list[Message]) -> list[Message]:
        topic, now_s = group[0].topic, time.monotonic()
        allowance = self._allowances.get(topic) or self._allowances.setdefault(
            topic, Allowance(now_s)
        )
        granted = allowance.grant(len(group), now_s)
        if granted < len(group):
            reason = f"faster than the limit of {limits.MESSAGES_PER_S} messages a second"
            self._log.set_aside(group[-1].received_ms, topic, reason, b"", len(group) - granted)
        return group[:granted]

    def _take_from_node(self, node: str, group: list[Message]) -> None:
        for message in group:
            if message.topic.endswith("/status"):
                self._take_status(node, message)
            else:
                self._take_numbered(node, message)
        if len(self._owners) >= ROWS_AT_ONCE:
            self._to_arrays()

    def _to_arrays(self) -> None:
        """Many nodes at a time, since an array costs as much as a dozen rows."""
        owners = iter(self._owners)
        for part in messages.to_series(self._batches):
            nodes, start = list(islice(owners, len(part))), 0
            if self._outbox.wanted:
                self._outbox.write(lines.of_series([self._heads[node] for node in nodes], part))
            selected = lru_cache(1)(part.select)
            for node, stretch in groupby(nodes):
                rows = slice(start, start := start + len(list(stretch)))
                if signals := self._partition.signals.get(node):
                    self._parts[node].append(selected(signals).rows(rows))
        self._batches, self._owners = [], []

    def _take_status(self, node: str, message: Message) -> None:
        try:
            status = messages.decode_status(message.payload)
        except BadMessageError as error:
            self._set_aside(message, str(error))
            return
        self._log.status(
            node, status, message.payload, None if message.retained else message.received_ms
        )
        if status.boot and status.now is not None and not message.retained:
            self.clocks.observe(node, status.boot, status.now, message.received_ms)

    def _take_numbered(self, node: str, message: Message, held: bool = False) -> None:
        """Samples or an event. One that is set aside is confirmed too, or it comes for ever."""
        stamped: Samples | NodeEvent
        try:
            if message.topic.endswith("/samples"):
                stamped = messages.decode_samples(message.payload)
            else:
                stamped = messages.decode_event(message.payload)
            if stamped.epoch is not None:
                limits.check_time(stamped.epoch)
        except BadMessageError as error:
            self._set_aside(message, str(error))
            if numbered := messages.number_of(message.payload):
                self._taken.seqs[node, numbered.boot].append(numbered.seq)
            return
        boot = self.clocks.boot(node, stamped.boot)
        if boot.epoch_ms is None:
            boot.epoch_ms = stamped.epoch
        if not held:
            self._taken.seqs[node, stamped.boot].append(stamped.seq)
            if not message.retained:
                self._heard[node] = message.received_ms
                if stamped.now is not None:
                    self.clocks.observe(node, stamped.boot, stamped.now, message.received_ms)
            if not boot.is_new(stamped.seq):
                return
        epoch_ms = stamped.epoch or boot.epoch_ms
        if epoch_ms is None:
            self.clocks.hold(node, stamped.boot, message)
            return
        try:
            self._keep(node, stamped, epoch_ms, message.payload)
        except BadMessageError as error:
            self._set_aside(message, str(error))

    def _keep(self, node: str, stamped: Samples | NodeEvent, epoch_ms: int, payload: bytes) -> None:
        if isinstance(stamped, NodeEvent):
            limits.check_time(epoch_ms + stamped.t)
            self._log.event(epoch_ms + stamped.t, node, stamped.kind, stamped.data or {})
            return
        first_ms, last_ms = epoch_ms + stamped.t[0], epoch_ms + stamped.t[-1]
        limits.check_time(last_ms)
        if last_ms - first_ms > self._spans_ms.get(node, 0):
            self._spans_ms[node] = last_ms - first_ms
            self._db.execute(
                """INSERT INTO sources (source, span_ms) VALUES (?, ?)
                   ON CONFLICT (source) DO UPDATE SET span_ms = excluded.span_ms""",
                (node, last_ms - first_ms),
            )
        self._rows.append((node, first_ms, last_ms, stamped.seq, payload))
        self._batches.append((epoch_ms, stamped))
        self._owners += [node] * len(stamped.t)

    def _pass_on(self, source: str, parts: list[Series]) -> None:
        whole = self._taken.readings[source] = join(self._partition.signals[source], parts)
        if len(whole) < sum(map(len, parts)):
            self._taken.repeated.add(source)

    def _take_foreign(self, batch: list[Message], granted: dict[str, int]) -> None:
        """In the order of arrival, and no more from each topic than it was granted."""
        documents: dict[str, list[tuple[int, Any]]] = defaultdict(list)
        live: dict[str, list[int]] = defaultdict(list)  # the documents dated by their arrival
        for message in batch:
            if not message.payload or not granted.get(message.topic):
                continue
            granted[message.topic] -= 1
            source = TOPIC + message.topic
            topic = self._partition.topics[source]
            try:
                document = topic.parse(message.payload)
                time_ms = topic.time_ms(document, message.received_ms)
            except BadMessageError as error:
                self._set_aside(message, str(error))
                continue
            if message.retained and (time_ms or -1) < raw.pruned_ms(self._db, [source]):
                continue  # it comes again at each start, and nothing else shows that it is old
            if time_ms is None:
                time_ms = self._arrivals.stamp(source, message)
                if not message.queued:
                    live[source].append(len(documents[source]))
            documents[source].append((time_ms, document))
            self._rows.append(
                (source, time_ms, time_ms, zlib.crc32(message.payload), message.payload)
            )
        for source, found in documents.items():
            series = self._partition.topics[source].to_series(found)
            if source in live:
                self._arrivals.watch_pace(source, series.rows(np.array(live[source])))
            self._pass_on(source, [series])

    def _turn_away(self, topic: str, group: list[Message]) -> None:
        node, _, end = topic.removeprefix(self._partition.prefix).partition("/")
        if (
            self._partition.gateway_name
            or not topic.startswith(self._partition.prefix)
            or end not in NODE_TOPICS
        ):
            self._taken.unwanted.add(topic)
            return
        if node in self._unknown or len(self._unknown) < limits.MOST_UNKNOWN_NODES:
            self._unknown.add(node)
            reason = "no such node in the site file; add it, and it will send this data again"
        else:
            topic = self._partition.prefix + "+"
            reason = f"more than the limit of {limits.MOST_UNKNOWN_NODES} unknown nodes"
        self._log.set_aside(group[-1].received_ms, topic, reason, b"", len(group))

    def _set_aside(self, message: Message, reason: str) -> None:
        self._log.set_aside(message.received_ms, message.topic, reason, message.payload)
