"""Typed records that cost nothing to define.

To import it and define 20 classes takes 30 times as long with `dataclasses`, and longer with attrs
26 or msgspec 0.23. That alone is more than a check with nothing to do.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Self

    from typing_extensions import dataclass_transform
else:

    def dataclass_transform(**_):
        return lambda cls: cls


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Struct:
    """Fields are class annotations. `vars(x)` is the stored form and `X.of(form)` reads it."""

    def __init__(self, **fields: Any) -> None:
        self.__dict__ = fields

    @classmethod
    def of(cls, form: dict[str, Any]) -> Self:
        """Takes the dictionary over, where `X(**form)` would copy it."""
        made = object.__new__(cls)
        made.__dict__ = form
        return made

    def replace(self, **fields: Any) -> Self:
        return self.of(vars(self) | fields)
