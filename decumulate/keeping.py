"""Objects that remember how they were made, so that a run can be saved without a pickle."""

from typing import Any, Self


class KeepsArguments:
    """Notes the constructor's arguments, whatever a subclass's `__init__` does with them."""

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        made = super().__new__(cls)
        vars(made)["_arguments"] = args, kwargs  # frozen dataclasses refuse plain assignment
        return made
