"""Where a command's results go: check it before the work, and find another place if it fails afterwards."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path

from assess.common.errors import InputError
from assess.common.progress import tell
from assess.inputs.files import shown_path
from assess.inputs.study import Study
from assess.inputs.user_errors import warn_on_failure
from assess.results.folder import check_names, input_files
from assess.results.folder_index import check_folder, check_space
from assess.results.results import Results
from assess.results.serialise import CONFIG, REPORT

Folder = str | os.PathLike[str] | None


def check_destination(
    study: Study, out: Folder, report: bool, tables: Iterable[str] = (), files: Iterable[str] = (), long: bool = False
) -> None:
    """Refuse now what the save would refuse.

    `tables` are those written whatever the model; the model's own are known only after its fit. Before `long` work
    the report's libraries are tried too.
    """
    if out is None:
        return
    check_folder(out)
    check_space(out)
    names = ["estimates.csv", CONFIG, *[REPORT] * report, *(f"{table}.csv" for table in tables), *files]
    check_names(Path(out), names, input_files(study.config.model_dump(include={"model", "data"}), study.config_file))
    if report and long:
        try_now("Loading the report's libraries", lambda: import_module("assess.report.page"))


def try_now(what: str, step: Callable[[], object]) -> None:
    """Try a step, such as an import, before a long run, and warn at once if it fails."""
    with warn_on_failure(
        what, lambda warning: tell(f"Warning: {warning} The run goes on, and its numbers will be saved.")
    ):
        step()


def check_room_for(results: Results, out: Folder) -> None:
    """Check that the fit's tables can be saved in `out`, before starting a long analysis that builds on the fit."""
    if out is not None:
        with _rescuing(results, Path(out), report=False):
            names = [f"{name}.csv" for name in results.tables]
            check_names(Path(out), names, input_files(results.config, results.config_file))


def deliver(results: Results, out: Folder, report: bool) -> Results:
    if out is not None:
        with _rescuing(results, Path(out), report):
            results.save(out, report=report)
    return results


@contextmanager
def _rescuing(results: Results, folder: Path, report: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        folder = Path(os.path.abspath(folder))
        for find_place in (lambda: folder.parent, Path.cwd, Path.home, tempfile.gettempdir):
            with suppress(OSError, RuntimeError):
                other = tempfile.mkdtemp(prefix=f"{folder.name}-rescued-", dir=find_place())
                try:
                    results.save(other, report=report)
                except InputError:
                    shutil.rmtree(other)
                    continue
                raise InputError(*error.problems, f"The results were saved in {shown_path(other)} instead.") from None
        raise
