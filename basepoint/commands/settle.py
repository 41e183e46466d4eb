import typer

from basepoint import options

app = typer.Typer()


@app.command(rich_help_panel="Settle")
def settle(case: options.CaseFolder, out: options.Out = None) -> None:
    """Settle a case folder, and print the statement."""
    from basepoint.settlement import settle_folder
    from basepoint.summary import finish, refuse_unwritable

    refuse_unwritable(out)
    finish(settle_folder(case), out)
