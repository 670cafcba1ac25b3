"""A value as it was when a study was planned, in a form that any worker can open."""

import io
import sys
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle

from covert_bench.study.inputs import Clues
from covert_env._support.value_digest import identify

T = TypeVar("T")


class Snapshot(Generic[T]):
    """A frozen value, with the user's code in it, so that what runs is what was fingerprinted."""

    def __init__(self, value: T, code: Any = ()) -> None:
        """Freeze a value. The modules that `code` comes from are frozen with it."""
        identity = identify(code)
        modules = (sys.modules.get(name) for name in identity.modules)
        files = filter(None, (getattr(module, "__file__", None) for module in modules))
        homes = frozenset(Path(file).absolute().parent for file in files)
        self.clues = Clues(texts=identity.texts, homes=homes)
        self._original = [value]
        self._pickled = _pickle(value, identity.modules)
        # Code that is not frozen may change before it runs.
        self.digest = identity.digest if self._pickled else None
        self._pickled = self._pickled or _pickle(value, frozenset())

    def peek(self) -> T:
        """The value, which must not be changed."""
        return self._original[0] if self._original else self.open()

    def open(self) -> T:
        """A copy that shares no state with any other, or the value itself if it has no pickle."""
        value: T = cloudpickle.loads(self._pickled) if self._pickled else self._original[0]
        return value

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_original": []} if self._pickled else {})


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """Have each class rebuilt as a new one.

        By a tracking id, cloudpickle would find the user's own class and overwrite its methods.
        """
        reduced = super().reducer_override(value)
        if isinstance(reduced, tuple) and reduced[0].__name__.startswith("_make_skeleton"):
            make, (*definition, _tracking_id, extra), *state = reduced
            return (make, (*definition, None, extra), *state)
        return reduced


def _pickle(value: Any, modules: frozenset[str]) -> bytes | None:
    """A pickle that holds the code of these modules, where another would hold only its name."""
    names = (modules & sys.modules.keys()) - cloudpickle.list_registry_pickle_by_value()
    for name in names:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        _Pickler(stream := io.BytesIO()).dump(value)
    except Exception:  # An object's own `__reduce__` may raise anything.
        return None
    finally:
        for name in names:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    return stream.getvalue()
