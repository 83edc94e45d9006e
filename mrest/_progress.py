"""Progress bars, on standard error and only for work that takes a while."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(description: str, total: int | None, show: bool = True, **options: Any) -> Any:
    live = getattr(sys.stderr, "isatty", bool)() or "ipykernel" in sys.modules
    return tqdm(
        desc=description,
        total=total,
        disable=not show,
        delay=1,
        # A log file keeps every redraw.
        mininterval=0.2 if live else 10,
        leave=False,
        **options,
    )
