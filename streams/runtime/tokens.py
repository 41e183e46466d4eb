"""Who may read what: tokens, and the rule that only loopback is served without one."""

import hashlib
import hmac
import logging
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Self

from schemas.errors import BasepointError
from streams.kafka.reloading import WatchedFiles

MIN_TOKEN_LENGTH = 16
_TOKEN = re.compile(rf"[A-Za-z0-9._~+/=-]{{{MIN_TOKEN_LENGTH},512}}")
_ADVICE = f"a token is {MIN_TOKEN_LENGTH} to 512 letters, digits or ._~+/=-; make one with: openssl rand -hex 32"

log = logging.getLogger(__name__)


class AccessError(BasepointError):
    """The tokens cannot be used, or an address needs one."""


@dataclass(frozen=True)
class Grant:
    """What the holder of a token may read."""

    participant: str | None = None
    """The only participant whose data may be read. None means the whole fleet."""


class Tokens:
    """The accepted tokens, which follow their file as it changes. With none set, whoever connects may read all."""

    def __init__(self, participants: Mapping[str, str | None] | None = None) -> None:
        """`participants` maps each token to the participant that it is limited to, or to None."""
        self._grants = _grants(participants or {})
        self._required = bool(participants)
        self._environment: Mapping[str, str] = {}
        self._file = WatchedFiles([])

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ) -> Self:
        """BASEPOINT_TOKEN is for the fleet. BASEPOINT_TOKEN_FILE has lines of `TOKEN` or `TOKEN PARTICIPANT`."""
        file = WatchedFiles(filter(None, [environment.get("BASEPOINT_TOKEN_FILE")]))
        tokens = cls(_participants(environment))
        tokens._environment, tokens._file = environment, file
        return tokens

    def _read_again(self) -> None:
        """A file that cannot be used grants nothing, because the edit may have been meant to revoke a token."""
        try:
            self._grants = _grants(_participants(self._environment))
            log.info("The token file has changed. %d tokens are accepted", len(self._grants))
        except AccessError as error:
            self._grants = _grants(_participants({**self._environment, "BASEPOINT_TOKEN_FILE": ""}))
            log.error("No token of the file is accepted until it is mended: %s", error)

    def __bool__(self) -> bool:
        return self._required

    def check(self, token: str | None) -> Grant | None:
        """What the holder may read, or None for nothing. The time taken tells nothing about any token."""
        if not self:
            return Grant()
        if self._file.changed():
            self._read_again()
        offered = _digest(token or "")
        matches = [grant for digest, grant in self._grants if hmac.compare_digest(digest, offered)]
        return matches[0] if matches else None

    def allow_binding(self, host: str) -> None:
        """Raises AccessError if listening on `host` would serve data beyond this machine without a token."""
        if not self and not is_loopback(host):
            raise AccessError(
                f"{host!r} is not a loopback address, and settlement data is confidential: "
                "set BASEPOINT_TOKEN or BASEPOINT_TOKEN_FILE to serve on it"
            )

    def allows_host(self, header: str) -> bool:
        """With no tokens, the Host header must name loopback: any web page can point its own name at 127.0.0.1."""
        return bool(self) or is_loopback(re.sub(r":\d*$", "", header).removeprefix("[").removesuffix("]"))


def bearer(authorization: str | None) -> str | None:
    """The token in an Authorization header."""
    scheme, _, token = (authorization or "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def is_loopback(host: str) -> bool:
    """Names are not looked up, because the answer can change."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _grants(participants: Mapping[str, str | None]) -> list[tuple[bytes, Grant]]:
    return [(_digest(token), Grant(name)) for token, name in participants.items()]


def _participants(environment: Mapping[str, str]) -> dict[str, str | None]:
    participants: dict[str, str | None] = {}
    for where, token, participant in _entries(environment):
        if not _TOKEN.fullmatch(token):
            raise AccessError(f"{where}: {_ADVICE}")
        if participants.setdefault(token, participant) != participant:
            raise AccessError(f"{where}: this token is given twice, with different rights")
    return participants


def _entries(environment: Mapping[str, str]) -> Iterator[tuple[str, str, str | None]]:
    if token := environment.get("BASEPOINT_TOKEN"):
        yield "BASEPOINT_TOKEN", token.strip(), None
    if not (path := environment.get("BASEPOINT_TOKEN_FILE")):
        return
    # The path is not shown: it may be a token in the wrong variable.
    try:
        lines = [line.strip() for line in Path(path).read_text("utf-8-sig").splitlines()]
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise AccessError(f"cannot read the file that BASEPOINT_TOKEN_FILE names: {cause}") from None
    entries = [(row, line.split(None, 1)) for row, line in enumerate(lines, 1) if line and not line.startswith("#")]
    if not entries:
        raise AccessError("the file that BASEPOINT_TOKEN_FILE names has no token")
    for row, (token, *participant) in entries:
        yield f"BASEPOINT_TOKEN_FILE, line {row}", token, participant[0] if participant else None
