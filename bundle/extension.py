"""Puts the program into the VS Code extension.

python -m bundle.extension VSIX PROGRAM_FOLDER RESULT
"""

import base64
import sys
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

_PICTURE = "dist/editors.png"
_PLACE_FOR_PICTURE = b"<!-- picture -->"


def build(plain: Path, program: Path, result: Path) -> None:
    with ZipFile(plain) as source, ZipFile(result, "w", ZIP_DEFLATED) as target:
        # VS Code shows no picture from an extension's own files in its README.
        picture = base64.b64encode(source.read(f"extension/{_PICTURE}"))
        shown = b"![VS Code and Neovim in one room](data:image/png;base64,%b)" % picture
        for entry in source.infolist():
            data = source.read(entry)
            is_readme = entry.filename.lower() == "extension/readme.md"
            target.writestr(entry, data.replace(_PLACE_FOR_PICTURE, shown) if is_readme else data)
        for file in sorted(program.rglob("*")):
            if file.is_file():
                target.write(file, f"extension/server/{file.relative_to(program).as_posix()}")


if __name__ == "__main__":
    build(*map(Path, sys.argv[1:]))
