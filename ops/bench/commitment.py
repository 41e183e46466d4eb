"""Compares `basepoint commit` with Egret's tight model on the same HiGHS, each solving pglib-uc instances to 1%.

Each side is a whole process on one thread. With --side and --results, the two can be measured at different times.
Exit status 1: a schedule fails its check, or the speed misses its target.
"""

import argparse
import json
import os
import resource
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

import harness
from commitment_checker import problems

DATA = harness.DATA / "unit_commitment"
GAP = 0.01
TARGET = 5
PINS = "commitment-peers.txt"


def measure(command: list[Any], summary: Path, cap_seconds: int) -> dict[str, Any]:
    """The seconds of a process, and its cost and bound unless the cap on its CPU time ended it."""

    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (cap_seconds, cap_seconds + 5))

    began = time.perf_counter()
    with tempfile.TemporaryFile() as log, subprocess.Popen(command, stdout=log, stderr=log, preexec_fn=limit) as child:
        _, status, usage = os.wait4(child.pid, 0)
        capped = os.waitstatus_to_exitcode(status) == -signal.SIGXCPU
        if status and not capped:
            log.seek(0)
            sys.exit(f"{command} failed:\n{log.read().decode()[-2000:]}")
    times = {"cpu": usage.ru_utime + usage.ru_stime, "wall": time.perf_counter() - began, "capped": capped}
    return times if capped else json.loads(summary.read_text(encoding="utf-8")) | times


def ours(instance: Path, scratch: Path, cap_seconds: int) -> dict[str, Any]:
    command = [*harness.BASEPOINT, "commit", instance, "--out", scratch, "--gap", str(GAP), "--time-limit", "86400"]
    result = measure(command, scratch / "summary.json", cap_seconds)
    return result | {
        "problems": ["no schedule within the cap"] if result["capped"] else problems(instance, scratch, GAP)
    }


def egret(instance: Path, scratch: Path, cap_seconds: int) -> dict[str, Any]:
    if f"highspy=={version('highspy')}\n" not in (harness.HERE / PINS).read_text(encoding="utf-8"):
        sys.exit(f"{PINS} must pin highspy=={version('highspy')}, so that both sides have the same solver")
    python, summary = harness.peer_python("egret", PINS), scratch / "egret.json"
    return measure([python, harness.HERE / "commitment_egret.py", instance, str(GAP), summary], summary, cap_seconds)


def report(results: dict[str, dict[str, Any]]) -> bool:
    print("| Instance | Cost | Gap | CPU s | Wall s | Egret's cost | CPU s | Wall s | CPU ratio |\n" + "|---" * 9 + "|")
    ratios, faults = [], []
    for name, sides in results.items():
        mine, peer = sides["basepoint"], sides["egret"]
        faults += [f"{name}: {problem}" for problem in mine["problems"]]
        if mine["capped"]:
            continue
        if not peer["capped"] and mine["bound"] > peer["total_cost"] * (1 + 1e-6):
            faults.append(f"{name}: the bound is above the cost of Egret's schedule")
        ratios.append(peer["cpu"] / mine["cpu"])
        over, cost = ("over ", "capped") if peer["capped"] else ("", f"{peer['total_cost']:,.0f}")
        print(
            f"| {name} | {mine['total_cost']:,.0f} | {mine['gap']:.2%} | {mine['cpu']:.1f} | {mine['wall']:.1f} "
            f"| {cost} | {over}{peer['cpu']:.1f} | {over}{peer['wall']:.1f} | {over}{ratios[-1]:.1f} |"
        )
    mean = statistics.geometric_mean(ratios) if ratios else 0
    met = mean >= TARGET and min(ratios) >= 1
    print(f"\nGeometric mean {mean:.1f}. At least {TARGET} times, and slower on none: {'met' if met else 'MISSED'}.")
    if any(sides["egret"]["capped"] for sides in results.values()):
        print("Egret was stopped at the cap on some instances, so those ratios and the mean are lower bounds.")
    print("\n".join(faults) or "Every schedule is feasible, costs what it states, and is within 1% of its bound.")
    return met and not faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", choices=["basepoint", "egret"], help="measure only this side")
    parser.add_argument("--results", type=Path, help="a folder that keeps each side's measurements")
    parser.add_argument("--cap", type=int, default=600, help="CPU seconds after which a process is stopped")
    options = parser.parse_args()
    if not (instances := sorted(DATA.glob("*/*.json"), key=lambda path: (path.stat().st_size >> 17, path.name))):
        print(f"Skipped: the commitment benchmark needs pglib-uc instances in {DATA}; set BASEPOINT_TEST_DATA")
        return 0
    results: dict[str, dict[str, Any]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        kept = options.results or Path(scratch)
        kept.mkdir(parents=True, exist_ok=True)
        for instance in instances:
            sides = results.setdefault(f"{instance.parent.name}/{instance.stem}", {})
            for side, solve in {"basepoint": ours, "egret": egret}.items():
                file = kept / f"{side}-{instance.parent.name}-{instance.name}"
                if options.side in (side, None):
                    file.write_text(json.dumps(solve(instance, Path(scratch), options.cap)), encoding="utf-8")
                    print(f"Measured {side} on {instance.name}", file=sys.stderr, flush=True)
                if file.exists():
                    sides[side] = json.loads(file.read_text(encoding="utf-8"))
    if any(len(sides) < 2 for sides in results.values()):
        print("Measure the other side with the same --results to compare them.")
        return 0
    return int(not report(results))


if __name__ == "__main__":
    sys.exit(main())
