"""What the engine reports while it works: a progress bar, warnings and log lines."""

import logging
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any, Self

# A bar appears only after this many seconds of work, so that quick calls show none.
BAR_DELAY = 1.0
# Matches a warning together with any hint on the next line, or else a hint that stands alone.
ADVICE = re.compile(r"^warning: (.*(?:\nhint: .*)?)|^hint: (.*)", re.MULTILINE)


class InputWarning(UserWarning):
    """The data was read, but perhaps not as it was meant. The message names the option that settles it."""


class Listener:
    """Receives the engine's reports during one call, and closes its progress bar when the `with` block ends.

    `progress=None` shows a bar only on a terminal or in a notebook.
    """

    def __init__(self, progress: bool | None) -> None:
        self.is_shown = _is_interactive() if progress is None else progress
        self.began = time.monotonic()
        self.title = ""
        self.bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close_bar()

    def _close_bar(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def progress(self, title: str, done: int, total: int | None) -> None:
        """Shows that `done` units of the stage `title` are done. Each stage gets a bar of its own."""
        if not self.is_shown or time.monotonic() < self.began + BAR_DELAY:
            return
        if self.bar is None or title != self.title:
            from tqdm import tqdm

            self._close_bar()
            self.title = title
            self.bar = tqdm(desc=title, initial=done, total=total, leave=False, unit="", miniters=0)
        self.bar.update(done - self.bar.n)

    def note(self, text: str) -> None:
        """Issues each warning or hint in `text` as an `InputWarning`, and logs the rest at level INFO."""
        if plain := ADVICE.sub("", text).strip():
            logging.getLogger("mirw").info(plain)
        for warning, hint in ADVICE.findall(text):
            warnings.warn(warning or hint, InputWarning, stacklevel=_depth_of_caller())


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _depth_of_caller() -> int:
    """The `stacklevel` that makes a warning point at the first frame outside this package."""
    package_folder = Path(__file__).parent
    depth = 1
    frame = sys._getframe(1)
    while frame.f_back and Path(frame.f_code.co_filename).parent == package_folder:
        depth += 1
        frame = frame.f_back
    return depth
