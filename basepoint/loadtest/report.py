"""A load test's figures, as numbers, as text and as a plot."""

from typing import Any

import numpy as np

from basepoint.io.text import dollars
from basepoint.loadtest.measure import LoadTestResult

_PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "max": 100}
_MOST_WRONG_SHOWN = 10
_PLOT_POINTS = 300


def figures(result: LoadTestResult) -> dict[str, Any]:
    messages, seconds = sum(moment.messages for moment in result.sent), result.ended - result.began
    latencies = result.latencies
    return {
        "version": 1,
        "messages": messages,
        "seconds": seconds,
        "messages_a_second": messages / seconds,
        "revisions": result.revisions,
        "lines": result.lines,
        "latency_seconds": {
            name: float(np.percentile(latencies, p)) for name, p in _PERCENTILES.items() if len(latencies)
        },
        "most_lag_messages": int(max(reading.lag_messages for reading in result.readings)),
        "most_memory_bytes": int(max(reading.memory_bytes for reading in result.readings)),
        "wrong_lines": len(result.wrong),
    }


def text(result: LoadTestResult) -> str:
    found = figures(result)
    latency = ", ".join(f"{name} {seconds * 1000:,.0f} ms" for name, seconds in found["latency_seconds"].items())
    memory = f"{found['most_memory_bytes'] / 1e6:,.0f} MB in the largest worker at most"
    verdict = f"{len(result.wrong):,} of {result.lines:,} lines DIFFER from `settle`"
    rows = {
        "Throughput": "{messages:,} messages in {seconds:,.1f} s, {messages_a_second:,.0f} a second".format_map(found),
        "Output": f"{result.revisions:,} revisions",
        "Latency": f"{latency} (from when an interval's last input was due)" if latency else "no complete line to time",
        "Lag": f"{found['most_lag_messages']:,} messages at most",
        "Memory": memory if found["most_memory_bytes"] else "not reported on this system",
        "Amounts": verdict if result.wrong else f"all {result.lines:,} lines equal `settle` to the cent",
    }
    wrong = (f"  {line}: {dollars(got)}, not {dollars(right)}" for line, got, right in result.wrong[:_MOST_WRONG_SHOWN])
    return "\n".join([*(f"{name:<11} {value}" for name, value in rows.items()), *wrong])


def plot(result: LoadTestResult) -> str:
    """Plots the test as an HTML page that needs no network."""
    from plotly.subplots import make_subplots

    titles = ("Messages sent, in all", "Worst latency (ms)", "Lag (messages)", "Memory of the largest worker (MB)")
    figure = make_subplots(rows=len(titles), shared_xaxes=True, subplot_titles=titles, vertical_spacing=0.07)
    width = (result.ended - result.began) / _PLOT_POINTS
    buckets, bucket = np.unique((result.read_at - result.began) // width, return_inverse=True)
    worst = np.zeros(len(buckets))
    np.maximum.at(worst, bucket, result.latencies * 1000)
    scraped = [reading.at - result.began for reading in result.readings]
    series = (
        (
            [moment.due_at - result.began for moment in result.sent],
            np.cumsum([moment.messages for moment in result.sent]),
        ),
        (buckets * width, worst),
        (scraped, [reading.lag_messages for reading in result.readings]),
        (scraped, [reading.memory_bytes / 1e6 for reading in result.readings]),
    )
    for row, (seconds, values) in enumerate(series, 1):
        figure.add_scatter(x=seconds, y=values, row=row, col=1, name="", mode="markers" if values is worst else "lines")
    figure.update_layout(title="Basepoint load test", showlegend=False, template="plotly_white", height=900)
    figure.update_yaxes(rangemode="tozero")
    figure.update_xaxes(title="Seconds since the replay began", row=len(titles))
    return str(figure.to_html(include_plotlyjs=True))
