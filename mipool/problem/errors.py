"""How bad input is reported."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong: where it is (file, row, field), and what is wrong with how to fix it."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(ValueError):
    """Bad input of any kind. ``faults`` lists everything that is wrong with it."""

    def __init__(self, faults: Iterable[Fault] | str) -> None:
        self.faults = (Fault("", faults),) if isinstance(faults, str) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class InputWarning(UserWarning):
    """Input that is valid but may not be what was meant."""


def refusal(place: object, message: str) -> InputError:
    """The error for a fault that leaves nothing else to check, such as a file that does not open."""
    return InputError([Fault(str(place), message)])
