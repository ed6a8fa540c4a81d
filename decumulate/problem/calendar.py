"""Years since the start and ages, and the checks that they do not contradict each other."""

from dataclasses import dataclass

from decumulate.errors import InputError, check_integer, warn
from decumulate.problem.lives import check_age

MAX_YEARS = 100
_ADULT = 18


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
        check_age(f"{name}_age", age)
        if self.age is None:
            raise InputError(f"{name}_age needs the age at the start. Add scenario.age=65, say.")
        if year not in (None, age - self.age):
            raise InputError(
                f"{name}_year ({year}) and {name}_age ({age}) contradict each other at "
                f"an age of {self.age} at the start. Give one of them."
            )
        if age < _ADULT <= self.age and name.endswith("first"):
            warn(f"{name}_age is {age}. For {age} years from the start, write first_year.")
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
        part = key.rpartition(".")[2]
        if self.age is None:
            like_an_age = max(50, self.years + 1) <= year < MAX_YEARS
        else:
            like_an_age = year >= max(self.age, 50) and self.age + year > 80
        if like_an_age and (part == "last_year" or year <= self.years):  # else it is refused
            meaning = "after the end" if self.age is None else f"age {self.age + year}"
            warn(
                f"{key} is {year}, which is {meaning}: years count from 0 at the start. For age "
                f"{year}, write {part.replace('year', 'age')}."
            )
