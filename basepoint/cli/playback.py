"""What `replay` and `loadtest` share: their options, and a progress line."""

import sys
import time
from typing import Annotated

import typer

from basepoint.cli.terminal import say

_PANEL = "Load"
_LOG_SECONDS = 10
_ERASE = "\r\x1b[K"


def _share(about: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(min=0, max=1, metavar="SHARE", help=about, rich_help_panel=_PANEL)
    return option


Speed = Annotated[float, typer.Option(min=0, help="A multiple of real time; 0 is flat out.", rich_help_panel=_PANEL)]
Frames = Annotated[
    bool,
    typer.Option("--frames/--samples", help="Five-minute frames, or a message a sample.", rich_help_panel=_PANEL),
]
Multiply = Annotated[
    int, typer.Option(min=1, max=1000, help="Send the fleet so many times: NAME, NAME~2, ...", rich_help_panel=_PANEL)
]
ShiftToNow = Annotated[
    bool, typer.Option("--shift-to-now", help="Move the case's first hour to this hour.", rich_help_panel=_PANEL)
]
Late = Annotated[float, _share("Delay this share of telemetry, AGC and base-point messages.")]
Duplicates = Annotated[float, _share("Send this share of them twice.")]
Loss = Annotated[float, _share("Never send this share of them.")]
LateSeconds = Annotated[
    float, typer.Option(min=0, max=86_400, help="The longest delay, in market time.", rich_help_panel=_PANEL)
]
Seed = Annotated[int, typer.Option(min=0, max=2**32, help="Chooses those messages.", rich_help_panel=_PANEL)]


class ProgressLine:
    """Shows a replay's progress: in place on a terminal, and elsewhere as a new line every ten seconds."""

    def __init__(self) -> None:
        self.messages = 0
        self._began = self._shown = time.monotonic()

    def advance(self, market_time: int, messages: int) -> None:
        from schemas.market_time import ALWAYS, DAY, eastern

        self.messages += messages
        now, live = time.monotonic(), sys.stderr.isatty()
        if now - self._shown >= (0.2 if live else _LOG_SECONDS):
            self._shown, rate = now, self.messages / (now - self._began)
            # Registrations and parameters may have no date, and then fall due at the start of time.
            dated = market_time > ALWAYS + DAY
            reached = f"{eastern(market_time):%Y-%m-%d %H:%M} Eastern" if dated else "Input with no date"
            text = f"{reached}: {self.messages:,} messages, {rate:,.0f} a second"
            print(_ERASE + text if live else text, end="" if live else "\n", file=sys.stderr, flush=True)

    def erase(self) -> None:
        if sys.stderr.isatty():
            print(_ERASE, end="", file=sys.stderr, flush=True)

    def finish(self) -> None:
        self.erase()
        say(f"Published {self.messages:,} messages in {time.monotonic() - self._began:,.1f} s.")
