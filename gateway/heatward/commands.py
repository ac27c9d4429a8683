"""Signs messages for a node, and sends it commands that work once, now, on this boot."""

import hmac
import json
import queue
import secrets
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import msgspec
import orjson
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from heatward.errors import JobError
from heatward.kinds.commands import Args
from heatward.site import Site
from heatward.sources.mqtt.connection import connect

LARGEST_COMMAND_BYTES = 3900  # a node reads packets of 4 kB, topic included
LIFETIME_S = 5.0
ATTEMPTS = 4

_COMPACT = json.JSONEncoder(separators=(",", ":"), allow_nan=False, ensure_ascii=False)


def seal(key: bytes, topic: str, message: Mapping[str, object]) -> bytes:
    """The signed envelope of a command, reply or confirmation. It is good on `topic` only."""
    body = _COMPACT.encode(message)
    return orjson.dumps({"mac": _mac(key, topic, body), "body": body})


def unseal(key: bytes, topic: str, payload: bytes) -> dict[str, object] | None:
    """The message in an envelope, or None unless it was signed with `key` for `topic`."""
    try:
        envelope = json.loads(payload)
        if not hmac.compare_digest(envelope["mac"], _mac(key, topic, envelope["body"])):
            return None
        message = json.loads(envelope["body"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return message if isinstance(message, dict) else None


def _mac(key: bytes, topic: str, body: str) -> str:
    return hmac.digest(key, (topic + "\n" + body).encode(), "sha256").hex()


@dataclass(frozen=True)
class Reply:
    ok: bool
    reason: str | None = None
    result: dict[str, object] | None = None

    def started_cycle(self) -> str:
        """The node's name for the cycle that this very command started."""
        cycle = (self.result or {}).get("cycle")
        if not (self.ok and cycle and isinstance(cycle, str)):
            raise JobError("the node's reply names no cycle")
        return cycle


class _SentReply(msgspec.Struct):
    """A reply as the node signs it. The next command is stamped from its boot, now and counter."""

    ok: bool
    boot: str
    now: int
    counter: int
    reason: str | None = None
    result: dict[str, object] | None = None
    overtaken: bool = False


class _NoReplyError(Exception):
    """Says why no reply came."""


class Commander:
    """Commands the site's nodes over a connection of its own. Any thread may call `send`."""

    def __init__(self, site: Site, lifetime_s: float = LIFETIME_S) -> None:
        self._site = site
        self._lifetime_s = lifetime_s
        self._prefix = f"heatward/v1/{site.name}"
        self._subscribed = threading.Event()
        self._trouble = "no answer"
        self._turns: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._inboxes: dict[str, queue.SimpleQueue[bytes]] = {}

    def __enter__(self) -> Self:
        self._client = connect(self._site, f"heatward-{secrets.token_hex(6)}", self._configure)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, node: str, name: str, args: Args) -> Reply:
        """The node's reply. Silence is a refusal too, whose reason says what is known."""
        key = self._site.command_key(node)
        if not self._subscribed.wait(self._lifetime_s):
            url = self._site.mqtt and self._site.mqtt.url
            return Reply(False, f"not sent: cannot use the broker at {url}: {self._trouble}")
        with self._turns[node]:
            try:
                state = self._ask(node, key, {"name": "hello"})
            except _NoReplyError as error:
                return Reply(False, f"not sent: {error}")
            try:
                return self._order(node, key, state, {"name": name, "args": args})
            except ValueError as error:
                return Reply(False, f"not sent: {error}")
            except _NoReplyError as error:
                outcome = "the command may have run, but it cannot start any more"
                return Reply(False, f"{error}; {outcome}")

    def _order(self, node: str, key: bytes, state: _SentReply, command: dict[str, object]) -> Reply:
        for _ in range(ATTEMPTS):
            stamp = {
                "boot": state.boot,
                "counter": state.counter + 1,
                "expires": state.now + round(self._lifetime_s * 1000),
            }
            state = self._ask(node, key, command | stamp)
            if not state.overtaken:  # by another sender, who used that counter first
                break
        return Reply(state.ok, state.reason, state.result)

    def _ask(self, node: str, key: bytes, command: dict[str, object]) -> _SentReply:
        asked = secrets.token_hex(8)
        command_topic, reply_topic = (
            f"{self._prefix}/{node}/{end}" for end in ("command", "reply")
        )
        payload = seal(key, command_topic, command | {"id": asked})
        if len(payload) > LARGEST_COMMAND_BYTES:
            raise ValueError(f"a node takes {LARGEST_COMMAND_BYTES} bytes, not {len(payload)}")
        inbox = self._inboxes[reply_topic] = queue.SimpleQueue()
        deadline = time.monotonic() + self._lifetime_s
        silence = f"no reply from {node} in {self._lifetime_s:g} s"
        try:
            self._client.publish(command_topic, payload, qos=1)
            while (left_s := deadline - time.monotonic()) > 0:
                reply = unseal(key, reply_topic, inbox.get(timeout=left_s))
                if reply is None:
                    silence = f"{node} signs with another key; install its configuration again"
                elif reply.get("id") == asked:
                    return msgspec.convert(reply, _SentReply)
        except queue.Empty:
            pass
        except msgspec.ValidationError as error:
            silence = f"the reply of {node} cannot be read ({error}); install its firmware again"
        finally:
            del self._inboxes[reply_topic]
        raise _NoReplyError(silence)

    def _configure(self, client: Client) -> None:
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_disconnect = lambda *_: self._subscribed.clear()
        client.on_message = self._on_message

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._trouble = f"it refuses the login ({reason}); check mqtt.username and password"
        else:
            client.subscribe(f"{self._prefix}/+/reply", qos=1)

    def _on_connect_fail(self, *_: Any) -> None:
        # paho passes no cause, but it calls this while it handles the exception.
        self._trouble = str(sys.exception() or "no answer")

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        inbox = self._inboxes.get(message.topic)
        if inbox is not None and not message.retain:
            inbox.put(bytes(message.payload))
