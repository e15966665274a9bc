"""`chronofold.trust`, with which an extension shows a project's commands and records the answer."""

from pathlib import Path
from typing import Any

from cf_lsp.config import trust
from cf_lsp.server.checks import Checks
from cf_lsp.server.wire import BadParams, optional


def trust_command(root: Path | None, checks: Checks, argument: object) -> dict[str, Any] | None:
    project = trust.load(root, []) if root else None
    digest = optional(argument, "digest", str)
    if digest is not None:
        if project is None or digest != project.digest:
            raise BadParams(f"{trust.PROJECT_FILE} has changed since that digest: look at it again")
        trust.grant(project)
        checks.follow_settings()
    if project is None:
        return None
    return {
        "file": str(project.file),
        "digest": project.digest,
        "trusted": project.trusted or digest is not None,
        "checkers": [{"name": each.name, "command": each.command} for each in project.checkers],
    }
