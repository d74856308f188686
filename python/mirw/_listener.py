"""What the engine reports while it works: a progress bar, warnings and log lines."""

import logging
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any, Self

# Seconds of work before a bar appears.
BAR_DELAY = 1.0


class InputWarning(UserWarning):
    """The data was read, but perhaps not as it was meant. The message names the option that settles it."""


class Listener:
    """`progress=None` shows a bar only on a terminal or in a notebook."""

    def __init__(self, progress: bool | None) -> None:
        self.is_shown = _is_watched() if progress is None else progress
        self.began = time.monotonic()
        self.title = ""
        self.bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()

    def progress(self, title: str, done: int, total: int | None) -> None:
        if not self.is_shown or time.monotonic() < self.began + BAR_DELAY:
            return
        if self.bar is None or title != self.title:
            from tqdm import tqdm

            self.__exit__()
            self.title, self.bar = title, tqdm(desc=title, initial=done, total=total, leave=False, unit="", miniters=0)
        self.bar.update(done - self.bar.n)

    def note(self, text: str) -> None:
        # A hint that follows a warning is part of it.
        advice = re.compile(r"^warning: (.*(?:\nhint: .*)?)|^hint: (.*)", re.MULTILINE)
        if plain := advice.sub("", text).strip():
            logging.getLogger("mirw").info(plain)
        for warning, hint in advice.findall(text):
            warnings.warn(warning or hint, InputWarning, stacklevel=_depth_of_caller())


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _depth_of_caller() -> int:
    depth, frame = 1, sys._getframe(1)
    while frame.f_back and Path(frame.f_code.co_filename).parent == Path(__file__).parent:
        depth, frame = depth + 1, frame.f_back
    return depth
