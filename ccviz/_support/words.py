"""Numbers, counts, lists and quotations in sentences."""

import math
from collections.abc import Iterable

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float, digits: int = 3) -> str:
    """To that many digits, or to all those before the point. Powers of ten only where needed."""
    if not math.isfinite(value):
        return "–"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if -5 <= int(power) < 10:
        text = f"{value + 0.0:,.{max(digits - 1 - int(power), 0)}f}"
        return (text.rstrip("0").rstrip(".") if "." in text else text).replace("-", "−")
    return f"{number(float(mantissa), digits)}×10{str(int(power)).translate(_RAISED)}"


def roughly(value: float) -> str:
    return number(float(f"{value:.2g}"))


def percent(share: float, digits: int = 3) -> str:
    return f"{number(100 * share, digits)}%"


def decimals_for(risk: float) -> int:
    """Of a probability near 1: four, or as many as show three digits of a small risk."""
    return max(4, math.ceil(2 - math.log10(max(risk, 1e-12)) - 1e-6))


def percent_at_least(share: float) -> str:
    """Rounded down, so that a guarantee is never overstated."""
    decimals = decimals_for(1 - share) if share < 1 else 4
    return f"{math.floor((share + 1e-14) * 10**decimals) / 10 ** (decimals - 2):.{decimals - 2}f}%"


def risk_with_error(risk: float, error: float, digits: int = 3) -> str:
    """With more digits where rounding would move the risk by more than its error."""
    shown = digits
    while shown < 8 and 0 < error < abs(float(f"{risk:.{shown}g}") - risk):
        shown += 1
    return percent(risk, shown) + (f" ± {percent(error, digits - 1)}" if error else "")


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def joined(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def shortened(text: str, most: int = 60) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def quoted(text: str) -> str:
    return repr(shortened(text))


def quotations(texts: Iterable[str], most: int = 5) -> str:
    return listed(map(quoted, texts), most)
