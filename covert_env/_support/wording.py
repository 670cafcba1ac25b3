"""Parts of the messages about users' files."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from covert_env.errors import InputError

_MOST_LISTED = 12


@contextmanager
def blaming(origin: str) -> Iterator[None]:
    """Start each line of an `InputError` with the file or key that it is about."""
    try:
        yield
    except InputError as error:
        lines = str(error).split("\n")
        raise InputError("\n".join(f"{origin}: {line}" for line in lines)) from None


def warn_about(file: str, text: str) -> None:
    """The cause is in the file, so no line of the caller's is pointed at."""
    warnings.warn(f"{file}: {text}", stacklevel=1)


def quoted(name: str) -> str:
    """A name as a scenario file would have it."""
    return json.dumps(name[:250], ensure_ascii=False)


def listed(names: Sequence[str]) -> str:
    """The first few in quotes, and how many more there are."""
    more = f", and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
    return ", ".join(f'"{name:.40}"' for name in names[:_MOST_LISTED]) + more
