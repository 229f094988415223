"""``--output``: checked before the work, and written after it."""

from collections.abc import Callable, Sequence
from pathlib import Path

from mipool.cli.errors import tell_faults
from mipool.cli.streams import tell
from mipool.problem.errors import Fault, InputError


def check_outputs(
    outputs: Sequence[Path], inputs: Sequence[Path], check_kind: Callable[[Path], None]
) -> None:
    from mipool.files.atomic import check_writable

    faults: list[Fault] = []
    for path in outputs:
        try:
            check_kind(path)
            check_writable(path, inputs)
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)


def save_outputs(outputs: Sequence[Path], save: Callable[[Path], None]) -> bool:
    """Whether all were written. One that fails does not cost the user the others, or the answer."""
    all_written = True
    for path in dict.fromkeys(outputs):
        try:
            save(path)
        except (InputError, OSError) as error:
            tell_faults(error)
            all_written = False
        else:
            tell(f"Wrote {path}")
    return all_written
