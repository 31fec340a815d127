"""Names, as a scenario holds them and as messages list them."""

from collections.abc import Iterable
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


def listing(names: Iterable[str], most: int = 4, *, quoted: bool = True) -> str:
    """As in: "a", "b", "c", "d" and 5 more. Names without quotes read as prose: a, b and c."""
    listed = list(names)
    shown = [f'"{name:.40}"' if quoted else name for name in listed[:most]]
    if len(listed) > most:
        return f"{', '.join(shown)} and {len(listed) - most:,} more"
    if quoted or len(shown) < 2:
        return ", ".join(shown)
    return f"{', '.join(shown[:-1])} and {shown[-1]}"
