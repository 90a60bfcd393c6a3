"""An error in a translated task, said of the `turbo.json` that the user wrote."""

from __future__ import annotations

import json

from ...discover.model import Member
from ...formats import patterns
from ...problems import Keys, Location
from . import globs
from .files import TurboFiles

_FIELDS = {
    **{each: each for each in ("dependsOn", "with", "outputs", "inputs")},
    "track": "env",
    "passThrough": "passThroughEnv",
}


def say(files: TurboFiles, member: Member, keys: Keys, message: str) -> str:
    definition = files.definitions(member).get(str(keys[1])) if keys[1:] else None
    if not definition:
        return Location(member.turbo, keys[:2]).say(message)
    field = next((_FIELDS[key] for key in keys[2:] if key in _FIELDS), "")
    where: Location = definition["where"].get(field, definition["where"][""])
    for glob in definition.get(field, ()) if field in ("inputs", "outputs") else ():
        if isinstance(glob, str) and (problem := _problem(glob, member, field)):
            return where.say(f"has {json.dumps(glob)}, which {problem}")
    return where.say(message.replace("the project", "the package"))


def _problem(glob: str, member: Member, field: str) -> str | None:
    for each in globs.from_root([glob], member.dir):
        if each.removeprefix("!").split("/")[0] == "..":
            return "is outside the repository" if field == "outputs" else None
        if problem := patterns.problem(each):
            return problem
    return None
