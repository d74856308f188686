"""Link prediction with Mutual Influence Random Walks.

>>> import mirw
>>> mirw.predict([("ana", "bo"), ("bo", "cy")])["target"].tolist()
['cy', 'ana']

`predict`, `score`, `replay` and `evaluate` answer once. A `Predictor` takes events as they come.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._listener import InputWarning
from ._native import VERSION, InputError

if TYPE_CHECKING:
    from ._functions import evaluate, predict, replay, score
    from ._predictor import ImpressionCount, Predictor, Suggestion
else:

    def __getattr__(name: str) -> object:
        # Arrow loads on first use, so that the command starts without it.
        if name not in __all__:
            raise AttributeError(f"module 'mirw' has no attribute {name!r}")
        is_function = name.islower()
        module = import_module("._functions" if is_function else "._predictor", __name__)
        value = getattr(module, name)
        # Python calls this hook only for missing names, so the next access is direct.
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return __all__


__version__ = VERSION
__all__ = [
    "ImpressionCount",
    "InputError",
    "InputWarning",
    "Predictor",
    "Suggestion",
    "evaluate",
    "predict",
    "replay",
    "score",
]
