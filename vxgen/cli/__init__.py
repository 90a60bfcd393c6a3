"""The command line."""

#: Each command, to the module that is imported only when it is used.
COMMANDS = {
    **dict.fromkeys(("run", "watch"), "run"),
    **{name: name for name in ("init", "lock", "ls", "prune")},
    **dict.fromkeys(("sync", "outdated", "module"), "modules"),
    **dict.fromkeys(("why", "logs", "show", "stats"), "explain"),
    **dict.fromkeys(("clean", "cache", "types", "completion"), "upkeep"),
}
