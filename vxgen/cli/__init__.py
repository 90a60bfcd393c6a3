"""The command line."""

#: Each command, to the module that is imported only when it is used.
COMMANDS = {
    **dict.fromkeys(("run", "watch"), "run"),
    **{name: name for name in ("init", "lock", "ls", "prune")},
    **dict.fromkeys(("sync", "outdated", "module"), "modules"),
    **dict.fromkeys(("why", "logs", "show", "stats"), "explain"),
    **dict.fromkeys(("clean", "cache", "types", "completion"), "upkeep"),
}
#: Turborepo's commands that have nothing to do here, each with the reason; and those that we lack.
NEEDLESS = {"daemon": "has no daemon", "telemetry": "collects no telemetry"}
ONLY_TURBOS = (
    *("bin", "boundaries", "completion", "config", "devtools", "docs", "exec", "g", "gen"),
    *("generate", "get-mfe-port", "hook", "info", "link", "login", "logout", "query", "scan"),
    *("setup", "unlink"),
)
