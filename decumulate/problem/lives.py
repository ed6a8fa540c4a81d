"""The chance of dying in each year of retirement, and what it is used for."""

import math
from dataclasses import dataclass

from decumulate.errors import check_integer, check_number

MAX_AGE = 130


@dataclass(frozen=True)
class Mortality:
    """A retiree's death probabilities.

    Attributes:
        age: Age at the start.
        death_probabilities: q for that age and each one after it.
        weight_withdrawals: Count each withdrawal by the chance of being alive for it. The
            shortfall is still that of one who lives to the end.
        tontine: Credit positive wealth with q / (1 − q) a year.
    """

    age: int
    death_probabilities: tuple[float, ...]
    weight_withdrawals: bool = False
    tontine: bool = False

    def __post_init__(self) -> None:
        check_integer("scenario.mortality.age", self.age, 0, MAX_AGE)
        object.__setattr__(self, "death_probabilities", tuple(self.death_probabilities))
        for age, q in enumerate(self.death_probabilities, self.age):
            check_number(f"The death probability at age {age}", q, at_least=0, at_most=1)


def gompertz(age: int, modal_age: float, dispersion: float) -> tuple[float, ...]:
    """Yearly death probabilities from `age` on, for the hazard exp((x − modal_age) / b) / b."""
    check_integer("scenario.mortality.age", age, 0, MAX_AGE)
    check_number("scenario.mortality.modal_age", modal_age, above=0, at_most=MAX_AGE)
    check_number("scenario.mortality.dispersion", dispersion, at_least=1, at_most=100)
    yearly = math.expm1(1 / dispersion)
    return tuple(
        -math.expm1(-math.exp((x - modal_age) / dispersion) * yearly) for x in range(age, MAX_AGE)
    )
