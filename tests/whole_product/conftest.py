"""Earlier releases, installed from the git history."""

import os
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
from helpers import ROOT
from interface import COMMITS


@dataclass
class Release:
    folder: Path
    """Holds its packages, and the programs that it compiles."""

    def python(self, *arguments, cwd):
        """Run Python with this release in place of today's, and return what it wrote."""
        own = {"PYTHONPATH": str(self.folder), "ASSESS_CACHE_DIR": str(self.folder / "cache")}
        done = subprocess.run([sys.executable, *arguments], cwd=cwd, env=os.environ | own, capture_output=True)
        assert done.returncode == 0, (arguments, done.stderr.decode()[-2000:])
        return done.stdout


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """A function from a version to its `Release`."""

    @cache
    def install(version):
        if subprocess.run(["git", "cat-file", "-e", COMMITS[version]], cwd=ROOT).returncode:
            pytest.skip("the git history is absent")
        work = tmp_path_factory.mktemp(version)
        release, source = Release(work / "old"), f"git+{ROOT.as_uri()}@{COMMITS[version]}"
        release.python("-m", "pip", "install", "--no-deps", "--target", release.folder, source, cwd=work)
        # Until the next release, today's code has the same version number.
        found = release.python("-c", "import assess, assess_models as m; print(assess.__file__, m.__file__)", cwd=work)
        assert found.decode().count(str(release.folder)) == 2
        return release

    return install
