import subprocess
import sys

from basepoint.cli.app import build

HELLO = """
import typer

app = typer.Typer()


@app.command()
def hello():
    print("Hello.")
"""


def test_the_help_lists_the_panels_with_settle_first():
    panels = dict.fromkeys(command.rich_help_panel for command in build().commands.values())
    assert list(panels) == ["Settle", "Kafka", "Dispatch", "Billing", "Capacity", "Mitigation"]


def test_a_new_file_in_a_panels_folder_is_a_new_command(tmp_path):
    (tmp_path / "hello.py").write_text(HELLO)
    script = (
        "from basepoint.cli import app; from basepoint.cli.commands import billing;"
        f"billing.__path__.append({str(tmp_path)!r});"
        "print(app.build().commands['hello'].rich_help_panel); app.main()"
    )
    result = subprocess.run([sys.executable, "-c", script, "hello"], capture_output=True, text=True)
    assert result.stdout == "Billing\nHello.\n", result.stderr
