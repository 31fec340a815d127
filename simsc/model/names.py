"""Names, as a scenario holds them and as messages list them."""

from typing import Any, NoReturn


class Names(list[str]):
    """A list that cannot be changed, since the arrays beside it keep its order."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Names, (list(self),)

    def __copy__(self) -> list[str]:
        return list(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> list[str]:
        return list(self)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("A scenario's names cannot be changed. Change a copy: list(names).")

    append = clear = extend = insert = pop = remove = reverse = sort = _refuse
    __delitem__ = __iadd__ = __imul__ = __setitem__ = _refuse
