"""The `basepoint` command, made to kill -9 itself at the step that CRASH_AT names.

A process that already runs can be told too, by a file named PID.STEP in the folder that CRASH_FOLDER names.
Its state log is also rewritten, split and trimmed far sooner than usual, and its session is short.
"""

import contextvars
import functools
import inspect
import os
import signal
from pathlib import Path

from aiokafka import AIOKafkaProducer

from basepoint.billing.sink.ledger_sink import LedgerSink
from basepoint.cli.app import main
from streams.runtime import checkpoint as runtime_checkpoint
from streams.runtime import worker
from streams.runtime.transaction import FencedProducer
from streams.settlement import checkpoint
from streams.settlement.partition import Partition

SESSION_SECONDS = 3
WORKER_STEPS = {
    "fenced": (checkpoint.StateLog, "__init__", "after"),
    "restored": (checkpoint.StateLog, "restore", "after"),
    "settled": (AIOKafkaProducer, "begin_transaction", "before"),
    "lines sent": (FencedProducer, "_send_output", "after"),
    "state sent": (FencedProducer, "_send_state", "after"),
    "offsets sent": (FencedProducer, "_send_offsets", "after"),
    "all sent": (AIOKafkaProducer, "commit_transaction", "before"),
    "committed": (AIOKafkaProducer, "commit_transaction", "after"),
    "trimmed": (FencedProducer, "delete_state_before", "after"),
}
LEDGER_STEPS = {
    "lines read": (LedgerSink, "commit", "before"),
    "postings written": (LedgerSink, "write_postings", "after"),
    "offset stored": (LedgerSink, "write_offset", "after"),
    "postings committed": (LedgerSink, "committed", "before"),
}

# A worker dies inside a transaction only if it holds lines.
armed = contextvars.ContextVar("armed", default=True)


def is_asked(step):
    folder = os.environ.get("CRASH_FOLDER")
    return os.environ.get("CRASH_AT") == step or (folder and Path(folder, f"{os.getpid()}.{step}").exists())


def die_at(step, owner, name, when):
    method = getattr(owner, name)

    def maybe_die(moment):
        if moment == when and armed.get() and is_asked(step):
            os.kill(os.getpid(), signal.SIGKILL)

    def plain(*arguments, **named):
        maybe_die("before")
        result = method(*arguments, **named)
        maybe_die("after")
        return result

    async def awaited(*arguments, **named):
        maybe_die("before")
        result = await method(*arguments, **named)
        maybe_die("after")
        return result

    setattr(owner, name, functools.wraps(method)(awaited if inspect.iscoroutinefunction(method) else plain))


async def commit(partition, batch, commit=Partition.commit):
    armed.set(bool(batch.lines))
    await commit(partition, batch)


if __name__ == "__main__":
    worker.SESSION_SECONDS = SESSION_SECONDS
    checkpoint.SLACK_RECORDS, checkpoint.SLACK_BYTES, checkpoint.RECORD_BYTES = 10, 10_000, 5_000
    runtime_checkpoint.RECORD_BYTES = checkpoint.RECORD_BYTES
    Partition.commit = commit
    for step, place in (WORKER_STEPS | LEDGER_STEPS).items():
        die_at(step, *place)
    main()
