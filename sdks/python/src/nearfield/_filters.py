import math
from collections.abc import Iterable

import numpy as np

from ._errors import invalid


def quote(value: object) -> str:
    """A value as a filter spells it, so that a user's text stays text. A list suits `IN`.

    >>> f"artist = {quote(artist)} AND lang IN {quote(['de', 'fr'])}"
    """
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return f"({', '.join(_quote_one(item) for item in value)})"
    return _quote_one(value)


def _quote_one(value: object) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | np.integer):
        return str(int(value))
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return repr(float(value))
    raise invalid(f"a filter cannot hold {value!r:.80}; give a str, a bool or a finite number")
