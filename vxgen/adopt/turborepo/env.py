"""The variables that Turborepo hashes for a task, and those that it lets a script see."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...discover.model import Member
from ...disk import Disk
from ..patterns import exclusions_last
from .files import Definition, variables

Patterns = list[str | dict[str, Any]]

_ALWAYS_HASHED: Patterns = ["VERCEL_ANALYTICS_ID", "VERCEL_TARGET_ENV"]  # whatever is excluded
_NITRO = (
    *("NITRO_*", "SERVER_*", "AWS_APP_ID", "INPUT_AZURE_STATIC_WEB_APPS_API_TOKEN", "CLEAVR"),
    *("CF_PAGES", "FIREBASE_APP_HOSTING", "NETLIFY", "STORMKIT", "NOW_BUILDER", "ZEABUR", "RENDER"),
)
# By its name in Turborepo: the dependencies that give a framework away, and the variables that it
# puts into its output.
_FRAMEWORKS = {
    "astro": (["astro"], ["PUBLIC_*"]),
    "blitzjs": (["blitz"], ["NEXT_PUBLIC_*"]),
    "create-react-app": (["react-scripts", "react-dev-utils"], ["REACT_APP_*"]),
    "expo": (["expo"], ["EXPO_PUBLIC_*"]),
    "gatsby": (["gatsby"], ["GATSBY_*"]),
    "nextjs": (["next"], ["NEXT_PUBLIC_*", "NEXT_DEPLOYMENT_ID"]),
    "nitro": (["nitro", "nitro-nightly", "nitropack", "nitropack-nightly"], [*_NITRO]),
    "nuxtjs": (["nuxt", "nuxt-edge", "nuxt3", "nuxt3-edge"], ["NUXT_*", *_NITRO, "LAUNCH_EDITOR"]),
    "redwoodjs": (["@redwoodjs/core"], ["REDWOOD_ENV_*"]),
    "remix": (["@remix-run/dev", "@remix-run/react", "@remix-run/serve"], ["REMIX_*"]),
    "sanity": (["@sanity/cli"], ["SANITY_STUDIO_*"]),
    "solidstart": (["solid-start"], ["VITE_*"]),
    "sveltekit": (["@sveltejs/kit"], ["VITE_*", "PUBLIC_*"]),
    "vite": (["vite"], ["VITE_*"]),
    "vue": (["@vue/cli-service"], ["VUE_APP_*", "LAUNCH_EDITOR"]),
}
_INFERRED = {sign: names for signs, names in _FRAMEWORKS.values() for sign in signs}
# Next.js then writes the deployment's id into the build. It differs in every deployment.
_SKEW_PROTECTION, _DEPLOYMENT = {"VERCEL_SKEW_PROTECTION_ENABLED": "1"}, "VERCEL_DEPLOYMENT_ID"


def _tidy(listed: Iterable[str]) -> list[str]:
    """Less what can match no variable."""
    return exclusions_last(each for each in listed if each.strip("!") and "=" not in each)


def _apart(listed: list[str]) -> Patterns:
    """So that its exclusions hit nothing that comes before it."""
    if all(each[0] == "!" for each in listed):
        return []
    return [{"names": listed}] if listed[-1][0] == "!" else [*listed]


class Variables:
    def __init__(self, settings: dict[str, Any], disk: Disk) -> None:
        strict = disk.given("ENV_MODE") == "strict"  # `loose` is applied later, to every task
        self._settings = settings | ({"envMode": "strict"} if strict else {})
        self._frameworks = {} if disk.given("FRAMEWORK_INFERENCE") == "false" else _INFERRED
        vendors = disk.given("CI_VENDOR_ENV_KEY")
        self._vendors = [f"!{vendors}*"] * bool(vendors)
        old_style = variables(settings.get("globalDependencies", ()))
        self._global = _tidy([*settings.get("globalEnv", ()), *old_style])
        self._excluded = [each for each in self._global if each[0] == "!"]

    def framework(self, member: Member) -> str:
        """The first, which is all that Turborepo infers."""
        used = (self._frameworks.keys() & dict(member.dependencies)) - member.peers
        return next((name for name, (signs, _) in _FRAMEWORKS.items() if used & {*signs}), "")

    def of_task(self, member: Member, definition: Definition) -> Patterns:
        """What it hashes besides the global ones. A global exclusion hits only inferred names."""
        names = [name for name, _ in member.dependencies if name in self._frameworks]
        inferred = _tidy(each for name in names for each in self._frameworks[name])
        found = _apart(inferred + self._excluded + self._vendors)
        if "next" in names:
            found.append({"names": [_DEPLOYMENT, *self._excluded], "when": _SKEW_PROTECTION})
        own = _tidy([*definition.get("env", ()), *variables(definition.get("dependsOn", ()))])
        return found + [each for each in own if each not in found] if found or _apart(own) else []

    def of_script(self, member: Member, definition: Definition) -> dict[str, Any]:
        settings = self._settings
        # Before version 2, a task was strict only if it said what to pass through.
        strict = (
            "pipeline" not in settings
            or "passThroughEnv" in definition
            or "globalPassThroughEnv" in settings
        )
        passed: Patterns = ["*"]
        own = definition.get("envMode")  # it wins over the flag too
        if (own or settings.get("envMode", "strict" if strict else "loose")) != "loose":
            passed = _apart(_tidy(settings.get("globalPassThroughEnv", ())))
            passed += _tidy(definition.get("passThroughEnv", ()))
        tracked = self.of_task(member, definition) + _apart(self._global) + _ALWAYS_HASHED
        found: dict[str, Any] = {"track": tracked, "passThrough": passed, "key": "TURBO_HASH"}
        found["strict"] = own == "strict"
        return {field: each for field, each in found.items() if each}
