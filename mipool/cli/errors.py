"""From exceptions and warnings to messages and exit statuses."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import asdict

import typer

from mipool.cli.streams import print_json, tell
from mipool.problem.errors import Fault, InputError, InputWarning
from mipool.running.extras import MissingExtra

NO_PLAN = 1
BAD_INPUT = 2


def guarded(command: Callable[[], int | None], as_json: bool) -> int:
    """Run ``command`` and return its exit status. Only a fault in mipool itself gets past this."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            return command() or 0
    except InputError as error:
        _refuse(error.faults, as_json)
    except typer.TyperException as error:
        _refuse([Fault("", error.format_message())], as_json)
        if context := getattr(error, "ctx", None):
            tell(f"See '{context.command_path} --help'.")
    except MissingExtra as error:
        _refuse([Fault("", str(error))], as_json)
    except OSError as error:
        _refuse([Fault(str(error.filename or ""), error.strerror or str(error))], as_json)
    except MemoryError:
        _refuse([Fault("", "this needs more memory than the machine has")], as_json)
    return BAD_INPUT


def _refuse(faults: Iterable[Fault], as_json: bool) -> None:
    for fault in faults:
        tell(f"error: {fault}")
    if as_json:
        print_json({"errors": [asdict(fault) for fault in faults]})
