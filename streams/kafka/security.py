"""Kafka's TLS and SASL settings. They come from the environment alone, so that no secret stands on a command line."""

import logging
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from schemas.errors import InputError
from streams.kafka.reloading import WatchedFiles

_PREFIX = "BASEPOINT_KAFKA_"
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_SSL")
"""SASL_PLAINTEXT is left out, because it shows a password or its proof to the network."""
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_TLS_FILES = ("CA_FILE", "CERT_FILE", "KEY_FILE")
_STRICT_ONLY_CODES = range(80, 95)
"""OpenSSL's X509_V_ERR codes for faults of form, which only strict checking refuses."""

log = logging.getLogger(__name__)


def client_options(environment: Mapping[str, str]) -> dict[str, Any]:
    """The settings for aiokafka. An error names a variable but not its value, which may be a misplaced secret."""
    settings = {name.removeprefix(_PREFIX): v for name, v in environment.items() if name.startswith(_PREFIX) and v}
    username, password = settings.get("USERNAME"), _password(settings)
    has_files = any(name in settings for name in _TLS_FILES)
    protocol = _choice(settings, "SECURITY", _PROTOCOLS, "SASL_SSL" if username else "SSL" if has_files else None)
    sasl = (protocol == "SASL_SSL", bool(username), bool(password))
    if (any(sasl) or "SASL_MECHANISM" in settings) and not all(sasl):
        raise InputError(f"SASL needs {_PREFIX}USERNAME and _PASSWORD, with {_PREFIX}SECURITY unset or SASL_SSL")
    if protocol == "PLAINTEXT":
        if has_files:
            raise InputError(f"{_PREFIX}SECURITY is PLAINTEXT, so the certificate files would not be used")
        return {"security_protocol": protocol}
    options: dict[str, Any] = {"security_protocol": protocol, "ssl_context": _ReloadingContext(settings)}
    if username:
        options["sasl_mechanism"] = _choice(settings, "SASL_MECHANISM", _MECHANISMS)
        options |= {"sasl_plain_username": username, "sasl_plain_password": password}
    return options


def _choice(settings: Mapping[str, str], name: str, among: tuple[str, ...], default: str | None = None) -> str:
    if (value := settings.get(name, default or among[0]).upper()) not in among:
        raise InputError(f"{_PREFIX}{name} must be one of {', '.join(among)}")
    return value


def _password(settings: Mapping[str, str]) -> str | None:
    if "PASSWORD_FILE" not in settings:
        return settings.get("PASSWORD")
    if "PASSWORD" in settings:
        raise InputError(f"set {_PREFIX}PASSWORD or {_PREFIX}PASSWORD_FILE, not both")
    try:
        return Path(settings["PASSWORD_FILE"]).read_text("utf-8").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"cannot read {_PREFIX}PASSWORD_FILE: {cause}") from None


class _ExplainedHandshake(ssl.SSLObject):
    def do_handshake(self) -> None:
        try:
            super().do_handshake()
        except ssl.SSLCertVerificationError as error:
            if error.verify_code in _STRICT_ONLY_CODES:
                error.strerror = (
                    f"certificate verify failed: {error.verify_message}. Strict checking, the default from Python "
                    "3.13, refuses this. Issue the certificate again (an authority needs keyUsage=keyCertSign), or "
                    f"set {_PREFIX}STRICT_CERTIFICATES=no, which still checks the signature, the dates and the name"
                )
            raise


class _ReloadingContext(ssl.SSLContext):
    """Gives each new connection the certificates that the files hold now. A client keeps one context for life."""

    def __new__(cls, settings: Mapping[str, str]) -> "_ReloadingContext":
        return super().__new__(cls, ssl.PROTOCOL_TLS_CLIENT)

    def __init__(self, settings: Mapping[str, str]) -> None:
        self._settings = settings
        self._files = WatchedFiles(settings[name] for name in _TLS_FILES if name in settings)
        self._current = _tls(settings)

    def wrap_bio(self, *arguments: Any, **named: Any) -> ssl.SSLObject:
        if self._files.changed():
            try:
                self._current = _tls(self._settings)
                log.info("Kafka's certificate files have changed, and new connections use them")
            except InputError as error:
                # A certificate and its key are seldom replaced at the same instant.
                log.warning("The earlier certificates stay in use: %s", error)
        return self._current.wrap_bio(*arguments, **named)


def _tls(settings: Mapping[str, str]) -> ssl.SSLContext:
    """The broker's certificate and name are always checked."""
    try:
        context = ssl.create_default_context(cafile=settings.get("CA_FILE"))
    except OSError as error:
        raise InputError(f"cannot load {_PREFIX}CA_FILE as PEM: {error.strerror}") from None
    context.sslobject_class = _ExplainedHandshake
    if "STRICT_CERTIFICATES" in settings:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if _choice(settings, "STRICT_CERTIFICATES", ("YES", "NO")) == "YES":
            context.verify_flags |= ssl.VERIFY_X509_STRICT
    if "CERT_FILE" in settings:
        try:
            # With no password at all, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(settings["CERT_FILE"], settings.get("KEY_FILE"), settings.get("KEY_PASSWORD", ""))
        except OSError as error:
            names = f"{_PREFIX}CERT_FILE with _KEY_FILE and _KEY_PASSWORD"
            raise InputError(f"cannot load {names} as PEM: {error.strerror}") from None
    elif "KEY_FILE" in settings:
        raise InputError(f"{_PREFIX}KEY_FILE needs {_PREFIX}CERT_FILE")
    return context
