import platform

import pytest

from benchmarks import heap

pytestmark = pytest.mark.skipif(
    platform.machine() != "x86_64", reason="the firmware is compiled for x64"
)

EVENT_ROOM_BYTES = 12_000  # the backlog may hold this much of events in RAM, on top of the rest
GROWTH_BYTES = 500
LEAK = """
from heatward_node.node import Node
def step(self, now_ms, plain=Node.step):
    if now_ms % 1000 < 100:
        bench.leaked = (getattr(bench, "leaked", None), bytes(8))
    return plain(self, now_ms)
Node.step = step
"""


def used_bytes(outcome):
    return [row["heap_bytes"] for row in outcome.trace[1:]]


def growth_bytes(outcome):
    used = used_bytes(outcome)
    return max(used[len(used) // 2 :]) - max(used[: len(used) // 2])


@pytest.mark.long
def test_eight_channels_run_in_170_kb_without_growing(micropython):
    outcome = heap.run(hours=0.1)  # the benchmark runs for longer
    assert (outcome.failures, outcome.boots) == ([], 1)
    assert 100_000 < max(used_bytes(outcome)) < heap.HEAP_BYTES - EVENT_ROOM_BYTES
    assert growth_bytes(outcome) < GROWTH_BYTES


@pytest.mark.long
def test_a_small_leak_shows_as_growth(micropython):
    assert growth_bytes(heap.run(hours=0.02, sabotage=LEAK)) > 2 * GROWTH_BYTES
