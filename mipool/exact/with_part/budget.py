"""The work that a proof may still do."""

from dataclasses import dataclass

from mipool.running.clock import Clock, OutOfTime


@dataclass
class Budget:
    effort: float
    clock: Clock

    def spend(self, work: float) -> None:
        """Raises `OutOfTime` once the effort or the time is gone."""
        if self.effort <= 0 or self.clock.expired():
            raise OutOfTime
        self.effort -= work
