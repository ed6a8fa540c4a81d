"""Years since the start and ages, and the checks that they do not contradict each other."""

from dataclasses import dataclass

from decumulate.errors import InputError, check_integer, warn
from decumulate.problem.lives import MAX_AGE

MAX_YEARS = 100


@dataclass(frozen=True)
class Calendar:
    """A horizon of `years`, for someone who is `age` at its start if that is known."""

    years: int
    age: int | None

    def year_of(self, name: str, year: int | None, age: int | None) -> int | None:
        """The year that `<name>_year` or `<name>_age` gives, if any. It may be in the past."""
        if age is None:
            if year is not None:
                self._check_year(f"{name}_year", year)
            return year
        if isinstance(age, int) and age > 1000:
            raise InputError(f"{name}_age is {age}, a calendar year. Give the age in that year.")
        check_integer(f"{name}_age", age, 0, MAX_AGE)
        if self.age is None:
            raise InputError(f"{name}_age needs the age at the start. Add scenario.age=65, say.")
        if year not in (None, age - self.age):
            raise InputError(
                f"{name}_year ({year}) and {name}_age ({age}) contradict each other at "
                f"scenario.age={self.age}. Give one of them."
            )
        return age - self.age

    def first_year_of(self, name: str, year: int | None, age: int | None) -> int:
        """As `year_of`, for the start of something, which must come within the horizon."""
        first = self.year_of(f"{name}.first", year, age) or 0
        if first > self.years and age is not None:
            raise InputError(
                f"{name}.first_age is {age}, after the end of the plan at "
                f"{age - first + self.years}. Lower it, or lengthen the plan."
            )
        if first > self.years:
            raise InputError(
                f"{name}.first_year is {first}, but years count from 0 to {self.years}. For an "
                "age, write first_age."
            )
        return first

    def _check_year(self, key: str, year: int) -> None:
        if isinstance(year, int) and year > 1000:
            raise InputError(f"{key} is {year}, a calendar year. Years count from 0 at the start.")
        check_integer(key, year, 0, MAX_YEARS)
        if self.age is not None and year >= max(self.age, 50) and self.age + year > 100:
            warn(
                f"{key} is {year}, which is age {self.age + year}: years count from 0 at the "
                f"start. For age {year}, write {key.rpartition('.')[2].replace('year', 'age')}."
            )
