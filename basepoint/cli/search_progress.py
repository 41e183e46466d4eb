"""Runs a search for a commitment so that it shows its progress, and so that Ctrl-C stops it at once."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from typing import TypeVar

import typer

from basepoint.cli.terminal import say
from processors.commitment.search import SearchOptions, SearchProgress
from processors.optimization.program import InfeasibleError, TimeLimitError
from schemas.errors import InputError

NO_SCHEDULE = 1
INTERRUPTED = 130
_PROGRESS_SECONDS = 3.0

_Result = TypeVar("_Result")


def describe_progress(progress: SearchProgress) -> str:
    parts = [f"cost ${progress.cost:,.2f}" if math.isfinite(progress.cost) else "no schedule yet"]
    if math.isfinite(progress.bound):
        parts.append(f"bound ${progress.bound:,.2f}")
    if math.isfinite(progress.gap):
        parts.append(f"gap {progress.gap:.3%}")
    return ", ".join(parts)


def search_options(gap: float, time_limit_seconds: float) -> SearchOptions:
    if not 0 <= gap <= 1:
        raise InputError(f"--gap is {gap:g}; it must be a share from 0 to 1, such as 0.01 for 1%")
    if not time_limit_seconds >= 0:
        raise InputError(f"--time-limit is {time_limit_seconds:g}; it must be 0 or more seconds")
    return SearchOptions(gap, time_limit_seconds, time.monotonic)


def searching(work: Callable[[SearchOptions], _Result], options: SearchOptions) -> _Result:
    """Returns the work's result. If there is no schedule, it says why and exits with 1."""
    began, latest = time.monotonic(), [("", SearchProgress())]
    result: Future[_Result] = Future()

    def report(name: str, progress: SearchProgress) -> None:
        latest[0] = name, progress

    def solve() -> None:
        try:
            result.set_result(work(replace(options, report=report)))
        except BaseException as error:
            result.set_exception(error)

    try:
        threading.Thread(target=solve, daemon=True).start()
        while not wait([result], _PROGRESS_SECONDS).done:
            name, progress = latest[0]
            say(f"{time.monotonic() - began:4.0f} s  {name + ': ' if name else ''}{describe_progress(progress)}")
        return result.result()
    except KeyboardInterrupt:
        # HiGHS heeds a request to stop only between its steps, which can take many seconds.
        say("Interrupted. Nothing was written.")
        sys.stdout.flush()
        os._exit(INTERRUPTED)
    except InfeasibleError as error:
        say(f"error: infeasible: {error}")
    except TimeLimitError:
        seconds = options.time_limit_seconds
        say(f"error: the time limit of {seconds:g} s came before any schedule was found; raise --time-limit")
    raise typer.Exit(NO_SCHEDULE)
