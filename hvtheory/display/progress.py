"""Progress on long work, on standard error."""

import sys
from typing import Any


def progress_bar(
    total: int | None,
    description: str,
    *,
    show: bool | None = None,
    unit: str = "it",
    initial: int = 0,
) -> Any:
    """A tqdm bar, to use in a `with` block. It appears after a second, and leaves no trace.

    With `show=None` it appears on terminals and in notebooks, but not in pipes and logs.
    """
    from tqdm import tqdm

    if show is None:
        show = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        initial=initial,
        disable=not show,
        delay=1,
        mininterval=0.25,
        leave=False,
        dynamic_ncols=True,
    )
