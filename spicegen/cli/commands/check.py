from pathlib import Path

import click

from spicegen.base.errors import Problem
from spicegen.base.reading import read_netlist
from spicegen.cli import common


@click.command()
@common.specs_argument
@common.targets_option()
@common.folder_option("Where the libraries are. Default: the working folder.")
@common.output_option("The one library to compare.")
def check(
    specs: tuple[Path, ...], targets: tuple[str, ...], folder: Path | None, output: Path | None
) -> None:
    """Tell whether the files on disk are what build would write.

    Writes nothing. The exit status is 1 if a file differs or is missing.

    \b
    Example:
      spicegen check filter.yaml -d models
    """
    if output == common.STREAM:
        raise click.UsageError("check compares a file: give -o its name")
    outputs = common.plan_outputs(common.load_specs(specs), targets, folder, output)
    results = [_is_current(found, text) for found, text in common.render_outputs(outputs)]
    if not all(results):
        click.echo("run spicegen build with the same options to bring them up to date", err=True)
        raise SystemExit(1)


def _is_current(output: common.Output, fresh: str) -> bool:
    try:
        on_disk = read_netlist(output.path)
    except Problem as problem:
        reason = problem.message if output.path.exists() else "missing"
        common.print_text(f"{output.path}: {reason}\n")
        return False
    if on_disk == fresh:
        return True
    from spicegen.verify.drift import diff, differs_by_rounding, meanings

    if differs_by_rounding(output.spec.models, output.target, on_disk, fresh):
        return True
    common.print_text(diff(str(output.path), on_disk, fresh))
    for line in meanings(output.spec.models, output.target, str(output.path), on_disk, fresh):
        common.print_text(f"{output.path}: {line}\n")
    return False
