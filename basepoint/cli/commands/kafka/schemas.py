from pathlib import Path
from typing import Annotated

import typer

from basepoint.cli import options
from basepoint.cli.terminal import say
from schemas.errors import InputError

app = typer.Typer()


@app.command()
def schemas(
    topic: Annotated[str | None, typer.Argument(metavar="[TOPIC]", help="Print this topic's JSON Schema.")] = None,
    write: Annotated[Path | None, typer.Option(metavar="DIR", help="Save the document and every schema.")] = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Print the topics as an AsyncAPI document, or one topic's JSON Schema."""
    from basepoint.cli.asyncapi import as_text, asyncapi, files, json_schema
    from basepoint.io.output_guard import guard_output

    if not write:
        print(as_text(json_schema(topic.removeprefix(prefix)) if topic else asyncapi(prefix)), end="")
        return
    if topic:
        raise InputError("--write saves every schema, so it takes no topic")
    documents = files(prefix)
    try:
        write.mkdir(parents=True, exist_ok=True)
        for name in documents:
            guard_output(write / name)
        for name, text in documents.items():
            (write / name).write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    say(f"Wrote {len(documents)} files in {write}.")
