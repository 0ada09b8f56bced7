"""Writing a run's outputs: all of them, or none."""

import os
import stat
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from spicegen.base.errors import Location, Problem


def write_all(files: Mapping[Path, bytes], inputs: Iterable[Path] = ()) -> None:
    """Write every file beside its place first, and only then move each into place."""
    refuse_overwriting(files, inputs)
    staged: dict[Path, Path] = {}
    devices: list[Path] = []
    path = Path()
    try:
        for path, content in files.items():
            if path.is_dir():
                raise Problem("the output is a folder", "name a file", Location(str(path)))
            if path.exists() and not path.is_file():
                devices.append(path)
                continue
            real = Path(os.path.realpath(path))
            real.parent.mkdir(parents=True, exist_ok=True)
            temporary = real.with_name(f".spicegen-{os.urandom(8).hex()}.tmp")
            staged[temporary] = real
            with temporary.open("xb") as file:
                file.write(content)
            if real.exists():
                temporary.chmod(stat.S_IMODE(real.stat().st_mode))
        for path in devices:
            path.write_bytes(files[path])
        for temporary, path in staged.items():
            os.replace(temporary, path)
    except OSError as error:
        raise Problem(
            f"cannot write the file: {error.strerror}",
            "check the path, its permissions and the free space",
            Location(str(path)),
        ) from None
    finally:
        for temporary in staged:
            with suppress(OSError):
                temporary.unlink()


def identity(path: Path) -> str:
    """Equal for two paths that are one file here, or would be on Windows or macOS."""
    return os.path.realpath(path).casefold()


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    protected = set(map(identity, inputs))
    for path in outputs:
        if identity(path) in protected:
            raise Problem(
                "the output would overwrite an input", "choose another name", Location(str(path))
            )
