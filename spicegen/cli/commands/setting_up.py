from pathlib import Path

import click

from spicegen.base.errors import Location, Problem
from spicegen.cli import common
from spicegen.emit.templates import render
from spicegen.emit.wrapping import comment_text


@click.command()
@click.argument("file", type=common.FILE, default="filter.yaml")
def init(file: Path) -> None:
    """Write a commented starter spec.

    FILE is filter.yaml by default; - is standard output.

    \b
    Example:
      spicegen init antialias.yaml
    """
    if file != common.STREAM and file.exists():
        raise Problem("the file exists already", "choose another name", Location(str(file)))
    name = "filter.yaml" if file == common.STREAM else comment_text(file.name)
    common.deliver({file: render("common", "starter", {"file": name}).encode()})
    if file != common.STREAM:
        click.echo(f"wrote {file}; next, run: spicegen build {file}", err=True)
