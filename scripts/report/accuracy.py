"""The measured error of the predictions, which scripts/bench-observing stores in accuracy.json."""
import dataclasses
import json
from pathlib import Path

PATH = Path(__file__).with_name("accuracy.json")
TARGET_ERROR = 0.25
HEADINGS = ("Program", "Limit, of the plain peak", "Measured", "Predicted", "Error")


@dataclasses.dataclass(frozen=True)
class Check:
    program: str
    share: float
    measured_seconds: float
    predicted_seconds: float

    @property
    def error(self) -> float:
        return self.predicted_seconds / self.measured_seconds - 1

    def cells(self) -> tuple[str, ...]:
        return (self.program, f"{self.share:.0%}", f"{self.measured_seconds:.2f} s", f"{self.predicted_seconds:.2f} s",
                f"{self.error:+.0%}")


@dataclasses.dataclass(frozen=True)
class Accuracy:
    machine: str
    clock: str
    source_share: float  # the limit of the one run that each prediction came from
    checks: tuple[Check, ...]

    def held_range(self) -> tuple[float, float] | None:
        """The shares around the source's in which every check met the target."""
        missed = [check.share for check in self.checks if abs(check.error) > TARGET_ERROR]
        floor = max((share for share in missed if share < self.source_share), default=0)
        ceiling = min((share for share in missed if share > self.source_share), default=float("inf"))
        held = [check.share for check in self.checks if floor < check.share < ceiling]
        return (min(*held, self.source_share), max(*held, self.source_share)) if held else None

    def summary(self) -> str:
        errors = [abs(check.error) for check in self.checks]
        held = self.held_range()
        where = (f"It stayed within {TARGET_ERROR:.0%} from {held[0]:.0%} to {held[1]:.0%} of the plain peak." if held
                 else f"In no range of limits did it stay within {TARGET_ERROR:.0%}.")
        return (f"Predicting from one run in {self.source_share:.0%} of the plain peak, for "
                f"{', '.join(dict.fromkeys(check.program for check in self.checks))}, the error in {self.clock} was "
                f"{sum(errors) / len(errors):.0%} on average and {max(errors):.0%} at worst. {where} "
                f"Machine: {self.machine}.")

    def save(self) -> None:
        PATH.write_text(json.dumps(dataclasses.asdict(self), indent=1) + "\n")


def load() -> Accuracy:
    values = json.loads(PATH.read_text())
    return Accuracy(**values | {"checks": tuple(Check(**check) for check in values["checks"])})
