import pytest

from streams.runtime.tokens import AccessError, Grant, Tokens, bearer

FLEET, ACME, OTHER = "fleet-0123456789abcdef", "acme-0123456789abcdef", "other-0123456789abcdef"


def from_file(tmp_path, text, **environment):
    (tmp_path / "tokens").write_text(text)
    return Tokens.from_environment({"BASEPOINT_TOKEN_FILE": str(tmp_path / "tokens")} | environment)


def test_each_token_grants_what_its_line_says(tmp_path):
    tokens = from_file(tmp_path, f"# billing\n{OTHER}\n\n {ACME}\tAcme Power #2 \r\n", BASEPOINT_TOKEN=FLEET)
    assert [tokens.check(token) for token in (FLEET, OTHER, ACME)] == [Grant(), Grant(), Grant("Acme Power #2")]


@pytest.mark.parametrize("offered", [None, "", OTHER, FLEET[:-1], FLEET + "0", FLEET.upper(), "é\udcff"])
def test_a_missing_or_wrong_token_grants_nothing(offered):
    assert Tokens({FLEET: None}).check(offered) is None


def test_with_no_tokens_set_everything_is_granted():
    assert Tokens.from_environment({"BASEPOINT_TOKEN": ""}).check(None) == Grant()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tooshort\n", "line 1: a token is 16 to 512"),
        (f"{FLEET}\nAcme {ACME}\n", "line 2: a token is"),
        (f"{ACME} Acme\n{ACME}\n", "line 2: this token is given twice"),
        ("# none yet\n", "has no token"),
    ],
)
def test_a_bad_token_file_is_refused_without_showing_a_token(tmp_path, text, cause):
    with pytest.raises(AccessError, match=cause) as refusal:
        from_file(tmp_path, text)
    assert not any(token in str(refusal.value) for token in ("tooshort", FLEET, ACME))


def test_a_token_file_that_is_absent_is_refused_rather_than_leaving_the_door_open(tmp_path):
    with pytest.raises(AccessError, match="No such file"):
        Tokens.from_environment({"BASEPOINT_TOKEN_FILE": str(tmp_path / "absent")})


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.7", "example.org", "127.0.0.1.example.org"])
def test_an_address_beyond_loopback_needs_a_token(host):
    Tokens({FLEET: None}).allow_binding(host)
    with pytest.raises(AccessError, match="not a loopback address"):
        Tokens().allow_binding(host)


def test_without_tokens_only_loopback_names_are_answered():
    ours, others = ["localhost", "LOCALHOST:80", "127.0.0.2:6066", "[::1]:6066", "[::1]"], ["example.org:6066", ""]
    assert [host for host in ours + others if Tokens().allows_host(host)] == ours
    assert Tokens({FLEET: None}).allows_host("example.org")


def test_only_the_bearer_scheme_carries_a_token():
    assert [bearer(header) for header in ("Bearer a", "bearer  a ", "Basic a", "a", None)] == ["a", "a", *[None] * 3]


def test_tokens_are_added_revoked_and_limited_by_changing_their_file(tmp_path):
    tokens = from_file(tmp_path, f"{FLEET}\n{ACME}\n")
    (tmp_path / "new").write_text(f"{OTHER}\n{ACME} Acme\n")
    (tmp_path / "new").replace(tmp_path / "tokens")
    assert [tokens.check(token) for token in (FLEET, OTHER, ACME)] == [None, Grant(), Grant("Acme")]


@pytest.mark.parametrize("text", ["", f"{ACME}\nshort\n", None])
@pytest.mark.parametrize("environment", [{}, {"BASEPOINT_TOKEN": FLEET}])
def test_a_token_file_that_turns_bad_grants_nothing_until_it_is_mended(tmp_path, caplog, text, environment):
    tokens, file = from_file(tmp_path, ACME, **environment), tmp_path / "tokens"
    file.unlink() if text is None else file.write_text(text)
    assert [tokens.check(token) for token in (ACME, None, FLEET)] == [None, None, Grant() if environment else None]
    assert (caplog.text.count("until it is mended"), ACME in caplog.text) == (1, False)
    file.write_text(ACME)
    assert tokens.check(ACME) == Grant()
