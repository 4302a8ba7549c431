"""Argument types shared by commands."""

import argparse
import math
import re
from collections.abc import Callable


def whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.strip().isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low:,} to {high:,}")
        return int(text)

    return parse


def number(meaning: str, allowed: Callable[[float], bool] = math.isfinite, unit: str = "") -> Callable[[str], float]:
    """With a decimal point or comma, and optionally its `unit`. `meaning` ends the sentence "... is not"."""

    def parse(text: str) -> float:
        digits = text.strip().lower().removesuffix(unit)
        if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
            whole, point = text.replace(",", ""), text.replace(",", ".")
            raise argparse.ArgumentTypeError(f"{text!r} may mean {whole} or {point}. Give one of those")
        try:
            value = float(digits.replace(",", "."))
        except ValueError:
            value = math.nan
        if not (math.isfinite(value) and allowed(value)):
            raise argparse.ArgumentTypeError(f"{text!r} is not {meaning}")
        return value

    return parse


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]
