"""The names that annotations need, without `typing` and `collections`.

Importing those two would add about half to a check that has nothing to do.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
    from typing import Any, Self
else:
    from _collections_abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence

    Any = Self = object

__all__ = ["Any", "Callable", "Collection", "Iterable", "Iterator", "Mapping", "Self", "Sequence"]
