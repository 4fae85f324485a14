"""Recognise cells of formats 1 to 4, whose digests of the user's functions were made in another way.

Those digests miss some changes. So the first study that matches one notes the function's full digest in the folder,
and from then on that one decides.
"""

import functools
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from torchmoead.algorithms.descriptions import own_functions
from torchmoead.problems import old_digests
from torchmoead.problems.problem import Problem
from torchmoead.support.files import write_atomically

FILE, FORMAT = "fingerprints.json", 1
LAST_OLD_FORMAT = 4
PROBLEM_CODE, OPERATOR_CODE = "code", "operator code"


class OldCells:
    def __init__(self, folder: Path, cells: Iterable[Any]) -> None:
        self._path, self._cells = folder / FILE, list(cells)

    def settings_of(self, header: dict[str, Any]) -> dict[str, Any]:
        """Return a stored part's settings, with today's digests where the functions are known."""
        settings = dict(header["settings"])
        if header["format"] > LAST_OLD_FORMAT:
            return settings
        for name in filter(settings.get, (PROBLEM_CODE, OPERATOR_CODE)):
            key = _key(settings, settings[name])
            if key not in self._noted and len(candidates := self._planned.get(key, set())) == 1:
                (self._noted[key],) = candidates
                write_atomically(self._path, json.dumps({"format": FORMAT, "digests": self._noted}, indent=1).encode())
            settings[name] = self._noted.get(key, settings[name])
        return settings

    @functools.cached_property
    def _noted(self) -> dict[str, str]:
        try:
            stored = json.loads(self._path.read_bytes())
            version, digests = int(stored["format"]), dict(stored["digests"])
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError):
            raise ValueError(
                f"{self._path} is damaged; delete it, if your functions are still those of the stored runs"
            ) from None
        if version > FORMAT:
            raise ValueError(f"{self._path} has format {version}, newer than this release's; upgrade torchmoead")
        return digests

    @functools.cached_property
    def _planned(self) -> dict[str, set[str]]:
        """Map the old digests of the planned functions to today's. Different functions may share an old one."""
        found: dict[str, set[str]] = {}
        of_problems: dict[int, str | None] = {}
        for cell in self._cells:
            settings, source = cell.settings, cell.problem
            if settings.get(PROBLEM_CODE):
                if id(source) not in of_problems:
                    of_problems[id(source)] = _old_digest(source)
                found.setdefault(_key(settings, of_problems[id(source)]), set()).add(settings[PROBLEM_CODE])
            if settings.get(OPERATOR_CODE):
                old = old_digests.digest_of(own_functions(cell.algorithm))
                found.setdefault(_key(settings, old), set()).add(settings[OPERATOR_CODE])
        return found


def _old_digest(source: Any) -> str | None:
    try:
        return old_digests.fingerprint(source) if isinstance(source, Problem) else old_digests.digest_of_file(source)
    except (ValueError, RuntimeError):  # such as at an empty closure, so no earlier release has stored it
        return None


def _key(settings: dict[str, Any], old_digest: str | None) -> str:
    return hashlib.sha256(json.dumps([settings["problem"], old_digest], sort_keys=True).encode()).hexdigest()[:20]
