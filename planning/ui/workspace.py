"""The folder that the workbench is given: its studies, its uploads, and nothing outside it."""

import filecmp
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from planning import platforms
from planning.errors import InputError
from planning.results import folder
from planning.study import bundled, overrides
from planning.study.loading import read_document
from planning.study.paths import paths_in, pvlib_data
from planning.study.schema import Study
from planning.study.validation import validate
from planning.study.variants import expand
from planning.study.variants_file import with_rows
from planning.system.models import expanded
from planning.workflows.preparing import study_schema, supported

UPLOADS, SCRATCH = "uploads", ".scratch"


class Workspace(NamedTuple):
    root: Path  # with no links in it

    def inside(self, path: str | Path) -> Path:
        """Raises InputError for a path that leads out, by a link or otherwise."""
        real = self.root / str(path).replace("\0", "")
        if not platforms.is_on_other_server(real, self.root):
            real = Path(os.path.realpath(real))
        if not real.is_relative_to(self.root):
            raise InputError(
                f"{path}: it is outside the workbench's folder; drop the file in under Files"
            )
        return real

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def shortened(self, message: str) -> str:
        return message.replace(f"{self.root}{os.sep}", "")

    def studies(self) -> list[Path]:
        """The latest first."""
        found = [*self.root.glob("*.toml"), *self.root.glob(f"*/{bundled.FILE_NAME}")]
        paths = [
            path
            for path in found
            if path.name != "pyproject.toml"
            and path.is_file()
            and path.resolve().is_relative_to(self.root)
            and not (path.parent / folder.MARK).exists()
        ]
        return sorted(paths, key=os.path.getmtime, reverse=True)

    def study_path(self, name: str) -> Path:
        path = self.inside(name)
        if path.suffix != ".toml" or not os.path.isfile(path):
            raise InputError(f"{name}: there is no such study; it may have been moved or renamed")
        return path

    def free_folder(self, name: str) -> Path:
        first = self.root / folder.default(name).name
        paths = (p for p in folder.numbered(first) if p.name.lower() not in (UPLOADS, "results"))
        return next(path for path in paths if not os.path.lexists(path))

    def copy_of_case(self, case: str) -> Path:
        return bundled.write_copy(case, self.free_folder(f"my-{case}"), study_schema())

    def keep_upload(self, partial: Path, name: str) -> Path:
        """Under its own name; with a number, if another file has that."""
        plain = re.sub(r"[^\w. -]+", "_", re.split(r"[\\/]", name)[-1])[-100:].strip(". ") or "file"
        first = self.inside(UPLOADS) / platforms.portable_name(plain)
        first.parent.mkdir(exist_ok=True)
        for path in folder.numbered_files(first):
            if not os.path.lexists(path):
                platforms.move(partial, path)
                break
            if path.is_file() and not path.is_symlink() and filecmp.cmp(path, partial, False):
                platforms.remove(partial)  # and the same file stays, as it may be open in Excel
                break
        return path

    def _permit(self, path: Path) -> None:
        if path.parent not in (bundled.FOLDER, pvlib_data()):
            self.inside(path)

    def document(self, path: Path, text: str) -> dict[str, Any]:
        """With what it extends."""
        return read_document(path, text, self._permit)[0]

    def load(self, path: Path, text: str) -> Study:
        """The study with this text at this path, once all its files are known to be inside."""
        document, origin = with_rows(*read_document(path, text, self._permit), self._permit)
        return self.confined(supported(validate(document, origin)))

    def confined(self, study: Study) -> Study:
        for variant in expand(study):
            for key, value in overrides.leaves(variant.study.document()):
                try:
                    for path in expanded(paths_in({".".join(key): value})):
                        self._permit(path)
                except InputError as error:
                    raise InputError(f"{study._origin.label}: {'.'.join(key)}: {error}") from None
        return study


def title_of(study_path: Path) -> str:
    return study_path.parent.name if study_path.name == bundled.FILE_NAME else study_path.stem
