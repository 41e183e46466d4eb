import asyncio
import threading

import pytest

from processors.commitment.real_time.sequence import RtcOutcome, RtcSequence
from streams.dispatch.metrics import DispatchMetrics
from streams.dispatch.rtc_agent import RtcAgent
from streams.runtime.app import AgentApp
from tests.support.commitment import iso_unit
from tests.support.dispatch import START, dispatcher, instant, load, unit


@pytest.fixture
async def slow_run(monkeypatch):
    """An agent with a run under way that ends when the test sets the event."""
    ends = threading.Event()
    monkeypatch.setattr(
        "streams.dispatch.rtc_agent.solve_rtc", lambda problem, _: ends.wait(60) and RtcOutcome(problem.posted_at)
    )
    app = AgentApp("rtc")
    agent = RtcAgent(app, 600, DispatchMetrics())
    sequence = RtcSequence(dispatcher(unit("A", 20), iso_unit("GT", 50, 100, start_minutes=10), load(100)))
    await app.start()
    task = asyncio.create_task(agent.run())
    agent.begin(sequence.begin(START), START)
    yield agent, sequence, ends
    ends.set()
    task.cancel()
    await app.stop()


async def test_live_dispatch_goes_on_without_a_run_that_has_not_ended(slow_run):
    agent, sequence, _ = slow_run
    await asyncio.sleep(0.2)
    await agent.hand_over(sequence, START + 200)
    assert (sequence.running, sequence.solved) == (True, None)


async def test_a_replay_gives_a_run_the_time_that_it_would_have_had_live(slow_run):
    agent, sequence, ends = slow_run
    asyncio.get_running_loop().call_later(0.2, ends.set)
    await agent.hand_over(sequence, instant(5))
    assert sequence.solved == RtcOutcome(START)
