"""The examples at the foot of each command's help. `day` is the case folder that the demo's example saves."""

_JULY = "--start 2025-07-01 --end 2025-08-01"

EXAMPLES = {
    "check": ["check day"],
    "demo": ["demo", "demo --write day", "demo --serve"],
    "explain": ["explain day --resource STEAM_1 --at 2025-07-15T14:02"],
    "prices": ["prices my-case --start 2024-04-01 --end 2024-04-30"],
    "settle": ["settle day --out lines.csv", "settle day --ledger ledger.db"],
    "statement": [
        "statement day --by participant,day",
        "statement day --money-lost",
        "statement --ledger ledger.db --by resource,month --out months.xlsx",
    ],
    "console": ["console --broker 127.0.0.1:9092 --ledger live.db"],
    "export": ["export --out lines.csv"],
    "loadtest": ["loadtest day --late 0.02 --duplicates 0.01"],
    "rebuild": ["rebuild --ledger ledger.db"],
    "rejects": ["rejects --out rejects.jsonl"],
    "resend": ["resend rejects.jsonl --check"],
    "replay": ["replay day --speed 60"],
    "schemas": ["schemas telemetry"],
    "worker": ["worker --broker 127.0.0.1:9092"],
    "dispatch": ["dispatch case14.m --out run", "dispatch system --out run"],
    "dispatcher": ["dispatcher system --broker 127.0.0.1:9092"],
    "simulate": ["simulate --example system", "simulate system --write simulated"],
    "commit": ["commit instance.json --out solved"],
    "day-ahead": ["day-ahead system --out cleared"],
    "audit": [f"audit {_JULY}"],
    "disclose": [f'disclose day --participant "Harbor Energy" {_JULY} --out harbor', "disclose --list"],
    "invoice": ["invoice preview --until 2025-08-01", "invoice close --until 2025-08-01"],
    "invoice preview": ["invoice preview --until 2025-08-01"],
    "invoice close": ["invoice close --until 2025-08-01 --out july.csv"],
    "invoice show": ['invoice show 1 --participant "Harbor Energy"'],
    "invoice list": ["invoice list --ledger ledger.db"],
    "ledger": ["ledger --ledger live.db --to-end"],
    "postings": ["postings --after 0 --limit 100"],
    "reconcile": ["reconcile iso.csv day --mapping iso.toml"],
    "resettle": [f"resettle july-final {_JULY} --dry-run"],
    "impact": ["impact system --out impact.csv"],
    "references": ["references bidding --out levels.csv"],
    "screen": ["screen bidding --out findings.csv"],
    "capacity": ["capacity july --out july-results"],
}


def examples_text(command: str) -> str | None:
    """None if the command has none here. It may give them in its own epilog instead."""
    if not (examples := EXAMPLES.get(command)):
        return None
    return "\n".join(["Examples:" if len(examples) > 1 else "Example:", *(f"basepoint {each}" for each in examples)])
