"""`fgraph plugins`."""

from __future__ import annotations

import json
from typing import Any

from fgraph.cli.common import JsonFlag
from fgraph.options import options_of
from fgraph.plugins import KINDS, Plugin, summary, survey


def plugins(as_json: JsonFlag = False) -> None:
    """List the models, solvers, schedules and commands, with their options."""
    found = {f"{kind}s": {p.name: _describe(p) for p in survey(kind)} for kind in KINDS}
    if as_json:
        print(json.dumps(found, default=repr))
        return
    for kind, entries in found.items():
        print(kind)
        width = max(map(len, entries), default=0)
        for name, entry in entries.items():
            print(f"  {name:{width}}  {entry.get('summary', 'BROKEN: ' + entry.get('error', ''))}")
            for key, item in entry.get("options", {}).items():
                setting = f"{key}={item['default']}"
                print(f"  {'':{width}}    {setting:24} {item['help']}".rstrip())
        print()


def _describe(plugin: Plugin) -> dict[str, Any]:
    if plugin.error:
        return {"error": plugin.error}
    configurable = plugin.kind in ("solver", "schedule")
    options = options_of(plugin.target) if configurable else {}
    return {
        "summary": summary(plugin.kind, plugin.name),
        "options": {key: {"default": d, "help": text} for key, (d, text) in options.items()},
    }
