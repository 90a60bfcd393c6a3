"""As much of `dataclasses` as we use, with no generated code.

Importing that and defining the compiler's classes with it takes a quarter of a small compile.
"""

from __future__ import annotations

from operator import itemgetter

__all__ = ["dataclass", "field", "replace"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from dataclasses import dataclass, field, replace
else:
    _NONE = object()

    class field:
        def __init__(self, default=_NONE, default_factory=None, compare=True):
            self.default, self.factory, self.compare = default, default_factory, compare

    def dataclass(cls=None, frozen=False):
        return _finished(cls, frozen) if cls else lambda cls: _finished(cls, frozen)

    def replace(original, /, **changes):
        made = object.__new__(type(original))
        made.__dict__.update(zip(made._names, made._values(original.__dict__), strict=False))
        made.__dict__.update(changes)
        return made

    def _refuse(self, name, _value):
        raise AttributeError(f"cannot assign to {type(self).__name__}.{name}")

    def _finished(cls, frozen):
        names = tuple(cls.__annotations__)
        given = {name: vars(cls).get(name, _NONE) for name in names}
        fields = {n: it if isinstance(it, field) else field(it) for n, it in given.items()}
        defaults = {name: each.default for name, each in fields.items()}
        factories = [(name, each.factory) for name, each in fields.items() if each.factory]
        # With the first twice, so that even one field gives a tuple.
        compared = itemgetter(*(name for name in names if fields[name].compare), names[0])

        def __init__(self, *args, **named):
            values = self.__dict__
            values.update(defaults)
            values.update(zip(names, args, strict=False), **named)
            for name, factory in factories:
                if values[name] is _NONE:
                    values[name] = factory()

        def __eq__(self, other):
            return type(other) is cls and compared(self.__dict__) == compared(other.__dict__)

        def __repr__(self):
            shown = (f"{name}={vars(self)[name]!r}" for name in names if fields[name].compare)
            return f"{cls.__qualname__}({', '.join(shown)})"

        cls.__init__, cls.__eq__, cls.__repr__ = __init__, __eq__, __repr__
        cls.__hash__ = (lambda self: hash(compared(self.__dict__))) if frozen else None
        cls._names, cls._values = names, itemgetter(*names, names[0])
        if frozen:
            cls.__setattr__ = _refuse
        return cls
