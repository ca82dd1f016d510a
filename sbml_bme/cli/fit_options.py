"""The flags that `fit` and `fit-genes` share."""

from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..runtime.errors import ModelError
from .options import flag_type


def add_estimate(sub: Any) -> None:
    sub.add_argument(
        "--estimate",
        action="extend",
        nargs="+",
        required=True,
        type=flag_type("ID=LOW:HIGH", _bounds),
        metavar="ID=LOW:HIGH",
        help="a parameter to estimate, and its bounds",
    )


def add_where(group: Any, things: str) -> None:
    group.add_argument(
        "--where",
        action="append",
        default=[],
        type=flag_type("NAME=VALUE", named_text),
        metavar="NAME=VALUE",
        help=f"use only the {things} with this value in this column; repeat it for further values or columns",
    )


def where_of(arguments: Namespace) -> dict[str, list[str]]:
    return {name: [x for own, x in arguments.where if own == name] for name, _ in arguments.where}


def named_text(text: str) -> tuple[str, str]:
    name, value = text.split("=", 1)
    return name.strip(), value


def once(pairs: Sequence[tuple[str, Any]], flag: str) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ModelError(f"{flag} names the same thing twice. Give each once.")
    return dict(pairs)


def _bounds(text: str) -> tuple[str, tuple[float, float]]:
    name, values = text.split("=")
    low, high = values.split(":")
    return name.strip(), (float(low), float(high))
