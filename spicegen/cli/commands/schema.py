import json
from pathlib import Path

import click

from spicegen.cli import common
from spicegen.schema import json_schema


@click.command()
@common.output_option("Default: standard output.")
def schema(output: Path | None) -> None:
    """Print a JSON Schema of specs, for editors.

    \b
    Example:
      spicegen schema -o spicegen.schema.json
    """
    common.deliver({output or common.STREAM: (json.dumps(json_schema(), indent=2) + "\n").encode()})
