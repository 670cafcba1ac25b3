"""A value as it was when a study was planned, in a form that any worker can open."""

import io
import sys
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, Generic, TypeVar

import cloudpickle

from controllers.loading.installed import is_installed
from covert_bench.isolation.inside import end_with_this_batch

T = TypeVar("T")


class Snapshot(Generic[T]):
    """A frozen value.

    Args:
        value: What to freeze.
        with_code: Whether to freeze the code of the user's modules too, and not only its name.

    Attributes:
        homes: The folders of the user's code in it.
    """

    def __init__(self, value: T, with_code: bool = False) -> None:
        self._original = [value]
        self.homes: set[Path] = set()
        self._has_classes = False
        # Code that cannot be frozen may still be imported by its name.
        self._pickled = (with_code and self._pickle(_own_modules())) or self._pickle([])

    def peek(self) -> T:
        """The value, which must not be changed."""
        return self._original[0] if self._original else self.open()

    def open(self) -> T:
        """A copy, or the value itself where this process cannot safely make one."""
        # Cloudpickle does not rebuild a class that a process already has, but writes over it. That
        # must not happen to the user's own, nor to one in which an earlier study has left state.
        if self._original and (self._has_classes or not self._pickled):
            return self._original[0]
        if self._has_classes:
            end_with_this_batch()
        return cloudpickle.loads(self._pickled)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_original": []} if self._pickled else {})

    def _pickle(self, by_value: list[ModuleType]) -> bytes | None:
        note = self._note

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def reducer_override(self, part: Any) -> Any:
                note(part)
                return super().reducer_override(part)

        for module in by_value:
            cloudpickle.register_pickle_by_value(module)
        try:
            Pickler(stream := io.BytesIO()).dump(self._original[0])
        except Exception:  # An object's own `__reduce__` may raise anything.
            return None
        finally:
            for module in by_value:
                cloudpickle.unregister_pickle_by_value(module)
        return stream.getvalue()

    def _note(self, part: Any) -> None:
        if isinstance(part, type | FunctionType) and not is_installed(part.__module__ or ""):
            self._has_classes |= isinstance(part, type)
            file = getattr(sys.modules.get(part.__module__), "__file__", None)
            self.homes.add(Path(file).absolute().parent if file else Path.cwd())


def _own_modules() -> list[ModuleType]:
    """The user's outermost modules, but for those that cloudpickle has been told of already."""
    names = sys.modules.keys() - cloudpickle.list_registry_pickle_by_value()
    own = [name for name in names if "." not in name and not is_installed(name)]
    modules = [(name, sys.modules[name]) for name in own]
    # Cloudpickle refuses aliases, and objects that only pose as modules.
    return [each for name, each in modules if type(each) is ModuleType and each.__name__ == name]
