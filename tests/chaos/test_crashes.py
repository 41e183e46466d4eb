import signal
import time

from tests.chaos.crashing import LEDGER_STEPS, SESSION_SECONDS, WORKER_STEPS
from tests.support.system import eventually
from tests.support.worker import settled


def test_a_worker_killed_at_each_step_of_the_commit_order_loses_and_repeats_nothing(stack):
    stack.feed(24)
    with stack.worker():
        settled(stack.broker)
    for step in WORKER_STEPS:
        stack.feed_until_dead(stack.worker(crash_at=step).process)
    stack.worker()
    stack.feed_rest()
    stack.assert_ledger_equals_settle()


def test_a_ledger_writer_killed_at_each_step_loses_and_repeats_nothing(stack):
    stack.await_partitions(stack.worker())
    for step in LEDGER_STEPS:
        stack.feed_until_dead(stack.ledger_writer(crash_at=step))
    stack.feed_rest()
    stack.assert_ledger_equals_settle()


def test_a_second_worker_joins_and_leaves(stack):
    stack.ledger_writer()
    stack.await_partitions(first := stack.worker())
    second = stack.worker()
    eventually(lambda: stack.feed() and stack.partitions_of(first) == stack.partitions_of(second) == 1, pause=0.3)
    stack.feed(40)
    assert second.stop() == 0
    stack.feed_rest()
    stack.assert_ledger_equals_settle()


def test_a_worker_paused_past_its_session_is_fenced_when_it_resumes(stack):
    stack.ledger_writer()
    stack.await_partitions(sleeper := stack.worker())
    stack.feed(60)
    sleeper.process.send_signal(signal.SIGSTOP)
    time.sleep(SESSION_SECONDS)
    stack.await_partitions(stack.worker())
    stack.feed(60)
    settled(stack.broker)
    sleeper.process.send_signal(signal.SIGCONT)
    eventually(
        lambda: stack.feed() and "reopenings_total 0.0" not in (sleeper.get("/metrics") or "reopenings_total 0.0")
    )
    stack.feed_rest()
    stack.assert_ledger_equals_settle()
    assert sleeper.process.poll() is None


def test_the_broker_and_the_database_each_crash_in_the_middle_of_a_replay(stack, node, server):
    writer = stack.ledger_writer()
    stack.await_partitions(worker := stack.worker())
    stack.feed(90)
    node.kill()
    node.start()
    stack.feed(90)
    time.sleep(1)
    server.restart()
    stack.feed_rest()
    stack.assert_ledger_equals_settle()
    assert (worker.process.poll(), writer.poll()) == (None, None)
