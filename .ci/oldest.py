"""Prints a pin for the lower bound of each dependency that users install."""

import re
import sys
from pathlib import Path

# Older releases than these have no wheels for that Python.
_FIRST_WHEELS = {
    12: {"numpy": "1.26", "scipy": "1.11", "matplotlib": "3.8"},
    13: {"numpy": "2.1", "scipy": "1.14", "matplotlib": "3.9", "pyyaml": "6.0.2"},
}

project = (Path(__file__).parent.parent / "pyproject.toml").read_text()
bounds = dict(re.findall(r'"([\w-]+)>=([\d.]+)"', project.partition("[project]")[2]))
bounds |= _FIRST_WHEELS.get(min(sys.version_info.minor, 13), {})
for name, version in bounds.items():
    print(f"{name}=={version}.*")
