"""Puts the program into the VS Code extension.

python -m bundle.extension VSIX PROGRAM_FOLDER RESULT
"""

import shutil
import sys
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile


def build(plain: Path, program: Path, result: Path) -> None:
    with ZipFile(shutil.copy(plain, result), "a", ZIP_DEFLATED) as target:
        for file in sorted(program.rglob("*")):
            if file.is_file():
                target.write(file, f"extension/server/{file.relative_to(program).as_posix()}")


if __name__ == "__main__":
    build(*map(Path, sys.argv[1:]))
