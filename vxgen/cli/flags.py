"""The options of plain `vxgen`, `run` and `watch`."""

from __future__ import annotations

from vxgen_runtime.base.report import LOG_MODES

from .. import units
from . import turbo_flags
from .table import EITHER, OPTIONAL, SWITCH, VALUES, Option

HELP = Option(flags="-h --help", kind=SWITCH, name="help")
HELP_FLAGS = HELP.flags.split()
START_IN = Option(
    flags="-C", metavar="DIR", convert=turbo_flags.start_in, is_eager=True, help="Start in DIR."
)
FROZEN = Option(
    flags="--frozen",
    kind=SWITCH,
    name="frozen",
    help="Use the configs in vx-lock.json, and run no config file.",
)
SELECTING = (
    FROZEN,
    Option(
        flags="--filter -F",
        kind=VALUES,
        name="filters",
        metavar="FILTER",
        help="Select projects: `web`, `web...`, `...ui`, `!docs`, `./apps` or `[main]`.",
    ),
    Option(
        flags="--affected",
        kind=OPTIONAL,
        name="affected",
        metavar="BASE",
        help="Select the projects that changed since BASE, and their dependents.",
    ),
)
#: Before any command.
ROOT = (START_IN, *SELECTING)
WATCH = (
    Option(
        flags="--all",
        kind=SWITCH,
        name="everywhere",
        help="Select every project, even from inside one.",
    ),
    *SELECTING,
    Option(
        flags="--exclude-dependencies",
        kind=OPTIONAL,
        name="exclude_dependencies",
        metavar="NAMES",
        help="Skip the tasks that these depend on: all, or those in a list such as build,gen.",
    ),
    Option(flags="--only", kind=SWITCH, name="only", help="Run no task that was not asked for."),
    Option(
        flags="--concurrency",
        name="concurrency",
        convert=units.parse_jobs,
        metavar="N|N%",
        help="The most tasks at once, or a percentage of the cores.",
    ),
    Option(
        flags="--parallel",
        kind=SWITCH,
        name="parallel",
        help="No limit on tasks at once. Uncached tasks of one name do not wait for each other.",
    ),
    Option(
        flags="--no-cache",
        kind=SWITCH,
        name="no_cache",
        help="Run every task, without the cache and without clearing outputs.",
    ),
    Option(
        flags="--observe --no-observe",
        kind=EITHER,
        name="observe",
        help="Take the files that a cached task really reads as its inputs. Needs Linux.",
    ),
    Option(
        flags="--continue",
        kind=OPTIONAL,
        name="after_failure",
        choices=("", "never", "dependencies-successful", "always"),
        convert=lambda typed: typed or "always",
        metavar="never|dependencies-successful|always",
        help="Which tasks still start after a failure."
        " The default is dependencies-successful; with no value, always.",
    ),
    Option(
        flags="--output-logs",
        name="output_logs",
        choices=LOG_MODES,
        help="Whose output to show. The default is new-only; `full` replays cached logs.",
    ),
    Option(
        flags="--log-order",
        name="log_order",
        choices=("auto", "stream", "grouped"),
        help="Show output as it comes, or a whole log at a time.",
    ),
    Option(
        flags="--log-prefix",
        name="log_prefix",
        choices=("auto", "task", "none"),
        help="With task, each line of output starts with `PKG:TASK:`; with none, it does not.",
    ),
    *turbo_flags.OF_RUN,
)
RUN = (
    *WATCH,
    Option(
        flags="--shard",
        name="shard",
        convert=units.parse_shard,
        metavar="I/N",
        help="Split the requested tasks into N parts, and run part I.",
    ),
    Option(
        flags="--timings",
        name="timings",
        metavar="FILE",
        help="Balance the shards by a file from `vxgen stats --timings`.",
    ),
    Option(
        flags="--dry --dry-run",
        kind=OPTIONAL,
        name="dry",
        metavar="json",
        choices=("", "text", "json"),
        help="Show what would run and what is cached, and run nothing.",
    ),
    Option(
        flags="--graph",
        kind=OPTIONAL,
        name="graph",
        metavar="FORM|FILE",
        endings=(".dot", ".html", ".mermaid", ".mmd", ".svg", ".png", ".jpg", ".pdf", ".json"),
        help="Print the graph as dot, mermaid or html, or write a .dot, .mmd or .html file.",
    ),
    Option(
        flags="--verify",
        kind=OPTIONAL,
        name="verify",
        metavar="determinism|inputs|all",
        choices=("", "determinism", "inputs", "all"),
        help="Check that cached tasks give the same outputs twice, and declare what they read.",
    ),
    Option(
        flags="--summarize",
        kind=OPTIONAL,
        name="summarize",
        metavar="FILE",
        endings=("true", "false"),
        help="Write the results as JSON, by default under .vx/runs/.",
    ),
    Option(
        flags="--profile",
        kind=OPTIONAL,
        name="profile",
        metavar="FILE",
        endings=(".json", ".trace"),
        help="Write a timeline for chrome://tracing, by default under .vx/runs/.",
    ),
)
OF_COMMAND = {"run": RUN, "watch": WATCH}
