"""Compiles the chronofold with mypyc. Where that fails, the same source is installed as it is."""

import shutil
import sys
import tempfile
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_ext import build_ext

CORE = Path("cf_lsp", "chronofold")


class WithCore(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class BuildCore(build_ext):
    def run(self) -> None:
        # A compiled module hides its source. So it may not stand beside source that is being
        # edited, nor stay from an earlier build.
        if self.editable_mode:
            return
        for old in Path(self.build_lib, CORE).glob(f"*{EXTENSION_SUFFIXES[-1]}"):
            old.unlink()
        with tempfile.TemporaryDirectory() as scratch:
            try:
                built = self._compile(Path(scratch))
            except (Exception, SystemExit) as error:
                print(f"cf-lsp: the core stays plain Python: {error}", file=sys.stderr)
            else:
                shutil.copytree(built, self.build_lib, dirs_exist_ok=True)

    def _compile(self, scratch: Path) -> Path:
        """Into a folder of its own, because the modules only work if all of them were built."""
        from mypyc.build import mypycify

        sources = [str(path) for path in sorted(CORE.glob("[!_]*.py"))]
        options = ["--config-file=", "--ignore-missing-imports", f"--cache-dir={scratch / 'cache'}"]
        modules = mypycify(
            [*options, *sources],
            debug_level="0",
            group_name="cf_lsp.chronofold.core",
            target_dir=str(scratch / "c"),
        )
        command = build_ext(Distribution({"ext_modules": modules}))
        command.build_lib, command.build_temp = str(scratch / "lib"), str(scratch / "objects")
        command.ensure_finalized()
        command.run()
        return scratch / "lib"


setup(distclass=WithCore, cmdclass={"build_ext": BuildCore})
