"""The commands, in a folder for each panel of `basepoint --help`.

To add a command, add a file to one of the folders, with `app = typer.Typer()` and a function under `@app.command()`.
Every file is imported whenever any command runs, so import heavy libraries inside the function.
"""
