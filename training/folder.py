"""The output folder of a run or a study: it is never overwritten, and has one writer at a time."""

import json
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from covert_env import Scenario
from covert_env._support.atomic import write_text
from covert_env.errors import InputError
from covert_env.scenario import ScenarioLike, fingerprint, to_toml
from covert_env.scenario.document import plain
from covert_env.scenario.draws import Draws, example_of, load_source
from covert_env.scenario.write import digest_without_models, has_fingerprint
from training.hyperparameters import Settings, make_settings

FORMAT = 1
_LOCK = ".lock"
_LIBRARIES = ("covert-env", "stable-baselines3", "torch", "numpy")


class Folder:
    """Holds the scenario, and a JSON record of the settings and of how far the work has come."""

    def __init__(self, path: str | os.PathLike[str], kind: str) -> None:
        self.path, self._kind = Path(path), kind
        self._file = self.path / f"{kind}.json"
        self.record: dict[str, Any] = {}

    def plan(
        self,
        algorithm: str,
        source: ScenarioLike | Draws | None,
        changes: Mapping[str, Any],
        *,
        resume: bool,
        may_change: tuple[str, ...] = (),
    ) -> tuple[Settings, Scenario | Draws]:
        """What to work on. On resuming, whatever is not stated is as it was. Writes nothing."""
        if not resume:
            settings = make_settings(algorithm, changes)
            self._require_empty()
            return settings, load_source(settings.default_scenario if source is None else source)
        record = self._read()
        chosen = self.source() if source is None else load_source(source)
        if algorithm != record["algorithm"]:
            raise self._differs(f"{record['algorithm']}, not {algorithm}")
        same_kind = isinstance(chosen, Draws) == (record.get("family") is not None)
        if not (same_kind and self._was_on(example_of(chosen), record["scenario_fingerprint"])):
            raise self._differs("another scenario")
        before = make_settings(algorithm, record["settings"])
        settings = make_settings(algorithm, {**record["settings"], **changes})
        for key, value in settings:
            if key not in may_change and value != getattr(before, key):
                raise self._differs(f"{key}={getattr(before, key)}, not {value}")
        return settings, chosen

    @contextmanager
    def claim(
        self, settings: Settings, source: Scenario | Draws, *, resume: bool
    ) -> Iterator[None]:
        """Become the folder's only writer, and make or read its record."""
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.path / _LOCK).acquire(timeout=0)
        except Timeout:
            raise InputError(f"Another process is working in {self.path}.") from None
        with lock:
            if resume:
                self.record = self._read()
            else:
                self._require_empty()
                if isinstance(source, Draws):
                    self.record["family"] = {"name": source.name, "changes": plain(source.changes)}
                else:
                    write_text(self.path / "scenario.toml", to_toml(source))
            self.update(
                format=FORMAT,
                algorithm=settings.algorithm,
                settings=settings.model_dump(),
                scenario_fingerprint=fingerprint(example_of(source)),
                versions={name: version(name) for name in _LIBRARIES},
            )
            yield

    def source(self) -> Scenario | Draws:
        """The scenario or the family that the stored work is on."""
        if (family := self._read().get("family")) is None:
            return load_source(self.path / "scenario.toml")
        try:
            draws = Draws(family["name"], dict(family["changes"]))
        except (LookupError, TypeError, ValueError):
            raise InputError(f"{self._file} is damaged: its family is {family!r:.60}.") from None
        return load_source(draws)

    def update(self, **entries: Any) -> None:
        """Add to the record, on disk too."""
        self.record |= entries
        write_text(self._file, json.dumps(self.record, indent=2, allow_nan=False) + "\n")

    def _read(self) -> dict[str, Any]:
        if not self._file.is_file():
            raise InputError(f"There is no {self._kind} to resume in {self.path}.")
        try:
            record = dict(json.loads(self._file.read_bytes()))
        except (TypeError, ValueError) as error:
            raise InputError(f"{self._file} is damaged: {error}") from None
        require_format(record, self._file)
        if missing := {"algorithm", "settings", "scenario_fingerprint"} - record.keys():
            raise InputError(f"{self._file} is damaged: it lacks {', '.join(sorted(missing))}.")
        return record

    def _was_on(self, scenario: Scenario, stored: str) -> bool:
        """Whether the stored work is on a scenario, as far as anyone can tell."""
        if has_fingerprint(scenario, stored):
            return True
        file = self.path / "scenario.toml"
        if not (scenario.models.functions() and file.is_file()):
            return False
        # The same model may have another fingerprint in another process or release. So only the
        # keys are held to the stored file, and the comment in its first line that names the models.
        same_names = file.read_text("utf-8").split("\n")[0] == to_toml(scenario).split("\n")[0]
        same_keys = fingerprint(example_of(self.source())) == digest_without_models(scenario)
        if not (same_names and same_keys):
            return False
        print(
            f"The Python models may differ from those of the {self._kind} in {self.path}. "
            "It goes on with the ones that you gave now.",
            file=sys.stderr,
        )
        return True

    def _require_empty(self) -> None:
        if self._file.exists():
            raise InputError(
                f"{self.path} already holds a {self._kind}. "
                "Go on with it with --resume, or choose another folder."
            )
        if self.path.exists() and any(entry.name != _LOCK for entry in self.path.iterdir()):
            raise InputError(f"{self.path} is not empty. Choose another folder.")

    def _differs(self, how: str) -> InputError:
        return InputError(f"Cannot resume: the {self._kind} in {self.path} was made with {how}.")


def require_format(content: Mapping[str, Any], path: Path) -> None:
    """Refuse what a later release wrote."""
    if (found := content.get("format")) != FORMAT:
        raise InputError(f"{path} has format {found}, not {FORMAT}. Upgrade covert-env to read it.")
