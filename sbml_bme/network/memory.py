"""A network never changes, so what is worked out from it need be worked out only once."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

MEMORY = "_memory"  # the attribute of a network that holds the answers


def remembered(most: int | None = None) -> Callable[[Function], Function]:
    """Keep with a network up to `most` answers of a function of it and of hashable arguments. Callers share them.

    `functools.cache` would keep every network alive, and mistake one for another that is the same process.
    """

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def recall(model: object, *args: Any, **options: Any) -> Any:
            answers, key = vars(model).setdefault(MEMORY, {}).setdefault(function, {}), (args, *options.items())
            try:
                return answers[key]
            except KeyError:
                pass
            answer = function(model, *args, **options)
            if most is not None and len(answers) >= most:
                answers.clear()
            answers[key] = answer
            return answer

        return cast(Function, recall)

    return decorate
