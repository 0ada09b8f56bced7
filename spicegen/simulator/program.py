"""Finding ngspice."""

import os
import shutil

from spicegen.base.errors import Problem

INSTALL_HINT = (
    "install it with `apt-get install ngspice` or `brew install ngspice`, or on Windows put the "
    "folder of ngspice_con.exe on PATH"
)


def find_ngspice(given: str | None = None) -> str | None:
    """The absolute path of the given program or the usual one, or None."""
    # On Windows, ngspice.exe opens a window and prints nothing.
    found = shutil.which(given or ("ngspice_con" if os.name == "nt" else "ngspice"))
    if given and not found:
        raise Problem(f"there is no program {given}", "give --ngspice the path of ngspice")
    return found and os.path.abspath(found)
