"""What all parts of a scenario share."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict


class Part(BaseModel):
    """An immutable, validated part of a scenario. Unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def changed(self, **changes: Any) -> Self:
        """A validated copy with some fields replaced."""
        return type(self)(**{**self.__dict__, **changes})
