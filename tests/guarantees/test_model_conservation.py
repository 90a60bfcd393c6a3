"""Random histories in which tasks move and copy the user's files about. None is ever lost.

Each text that the user writes is unique. It must stay in the workspace or in `.vx/rescued/` until
it is committed, or the user or their command destroys it.
"""

import os
import re
import shutil
import time

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant, rule

from histories import History, explored, fault_in
from observed import A
from rig import auto, cached, need_observing

TASKS = {"x": "dist", "y": "out"}  # and their folders; git ignores only the first
FORMS = st.sampled_from(["auto", "unwiped", "wiped", "observed unwiped", "observed wiped"])
CONFIGS = st.tuples(FORMS, st.sampled_from(["src/**", "**"]))
THEIRS = ("drafts/a.md", "drafts/b.md", ".env", "settings.local")
SOURCES = st.sampled_from([*THEIRS, "$OUT/1", "out/mine"])
TARGETS = st.sampled_from(["$OUT/1", "$OUT/2", "dist/3", "aside.local", "posts/1"])
# It says what it overwrites. No other operation destroys a text.
GENERATE = "[ -e $OUT/made ] && echo $OUT/made >> ~/destroyed; cp src/a.txt $OUT/made"
FREE = "[ -f {s} ] && [ ! -e {t} ] && mkdir -p dist posts &&"
OPERATIONS = {
    "move": f"{FREE} mv {{s}} {{t}}",
    "copy": f"{FREE} cp {{s}} {{t}}",
    "copy with its times": f"{FREE} cp -p {{s}} {{t}}",
    "copy and remove": f"{FREE} cp {{s}} {{t}} && rm {{s}}",
    "copy and overwrite": f"{FREE} cp {{s}} {{t}} && echo other > {{s}}",
    "link and remove": f"{FREE} ln {{s}} {{t}} && rm {{s}}",
    "put back": "[ -f {t} ] && [ ! -e {s} ] && mkdir -p drafts out && mv {t} {s}",
    "append": "[ -f {s} ] && echo more >> {s}",
    "append to the copy": "[ -f {t} ] && echo more >> {t}",
    "format": "[ -f {s} ] && echo more | cat {s} - > temporary && mv temporary {s}",
    "move the folder": "[ -d drafts ] && [ ! -e $OUT/drafts ] && mv drafts $OUT",
}
STEP = st.builds(lambda how, s, t: how.format(s=s, t=t), st.sampled_from(list(OPERATIONS.values())), SOURCES, TARGETS)  # fmt: skip
SCRIPTS = st.lists(st.lists(STEP, min_size=1, max_size=4), min_size=3, max_size=3)
ENDS = {
    "succeeds": "",
    "fails": "exit 1",
    "is killed": "kill -KILL 0",
    "is interrupted": "kill -INT -$BUILD; sleep 9",
    "is killed with the build": "pkill -KILL -s $BUILD; kill -KILL 0",
}
TEXT = re.compile(rb"<text \d+>")


class Conservation(History):
    def __init__(self):
        super().__init__()
        need_observing()
        self.ws.write(".gitignore", "dist/\nbuild.ninja\n.env\n*.local\n"), self.ws.package("a")
        self.configs, self.texts, self.written, self.arrival = {}, set(), 0, 0

    @initialize(x=CONFIGS, y=CONFIGS, scripts=SCRIPTS, git=st.booleans())
    def begin(self, x, y, scripts, git):
        self.scripts, self.configs = scripts, {"y": y}
        self.configure("x", x), self.choose("x", 0, "1"), self.choose("y", 1, "1")
        git and self.commit()
        for path in THEIRS:
            self.write(path)
        self.ws.vxgen()

    @rule(name=st.sampled_from(sorted(TASKS)), config=CONFIGS)
    def configure(self, name, config):
        if name == "x" and self.configs.get("x", config)[0] == "auto" != config[0]:
            # The user now says that nothing in this ignored folder is theirs.
            self.texts -= set().union(*map(self.texts_in, (self.ws / A / "dist").rglob("*")))
        self.configs[name], tasks = config, {}
        for each, (form, inputs) in self.configs.items():
            command = f"OUT={TASKS[each]}; mkdir -p $OUT; {GENERATE}; . src/{each}.sh"
            tasks[each] = auto(command)
            if form != "auto":
                tasks[each] = cached(command, [inputs], [f"{TASKS[each]}/**"])
                tasks[each]["cache"]["observe"] = "observed" in form
                tasks[each]["cache"]["outputs"]["wipe"] = "unwiped" not in form
        self.ws.configure("a", tasks)

    @rule(name=st.sampled_from(sorted(TASKS)), script=st.integers(0, 2), text=st.sampled_from("12"))
    def choose(self, name, script, text):
        """Among a few, so that earlier entries are restored."""
        lines = (f"{step}; AT={at}; . ~/end" for at, step in enumerate(self.scripts[script]))
        self.ws.write(f"{A}/src/{name}.sh", "\n".join(lines)), self.ws.write(f"{A}/src/a.txt", text)

    def files(self):
        found = (path for path in (self.ws / A).rglob("*") if path.is_file())
        names = (str(path.relative_to(self.ws / A)) for path in found)
        return sorted(name for name in names if not name.startswith(("src/", "package.", "vx.")))

    def texts_in(self, path):
        return set(TEXT.findall(path.read_bytes())) if path.is_file() else set()

    @rule(name=st.sampled_from([*THEIRS, "out/mine", "dist/mine"]), append=st.booleans())
    def write(self, name, append=False):
        path, self.written = self.ws / A / name, self.written + 1
        text = b"<text %d>" % self.written
        if not append:
            self.texts -= self.texts_in(path)
        path.parent.mkdir(exist_ok=True)
        with path.open("ab" if append else "wb") as file:
            file.write(text + b"\n")
        if not name.startswith("dist/") or self.configs["x"][0] == "auto":
            self.texts.add(text)

    @rule(pick=st.integers(0, 20), how=st.sampled_from(["append", "overwrite", "delete"]))
    def edit_whatever_is_there(self, pick, how):
        if names := self.files():
            name = names[pick % len(names)]
            if how == "delete":
                self.texts -= self.texts_in(self.ws / A / name)
                self.ws.remove(f"{A}/{name}")
            else:
                self.write(name, how == "append")

    @rule(name=st.sampled_from(THEIRS), folder=st.sampled_from(["dist", "out"]))
    def move_by_hand(self, name, folder):
        old, new = self.ws / A / name, self.ws / A / folder / "moved"
        if old.exists() and not new.exists():
            time.sleep(0.05)  # longer than a tool takes between writing a file and renaming it
            new.parent.mkdir(exist_ok=True), old.rename(new)
            self.arrival = new.parent.stat().st_mtime_ns if folder == "dist" else self.arrival
            time.sleep(0.01)  # so that what comes next has another timestamp

    def allow_for_an_erased_move(self):
        """Once both the file and its folder have changed again, it is like one written there."""
        moved = self.ws / A / "dist/moved"
        if moved.exists() and self.configs["x"][0] != "auto":
            if min(each.stat().st_mtime_ns for each in (moved, moved.parent)) > self.arrival:
                self.texts -= self.texts_in(moved)

    @rule()
    def commit(self):
        self.ws.commit()
        listed = self.ws.run("git", "grep", "-hoE", "<text [0-9]+>", "HEAD", code=None).stdout
        self.texts -= set(listed.encode().splitlines())

    @rule(name=st.sampled_from(sorted(TASKS)), ahead=st.sampled_from("01"))
    def build(self, name, ahead):
        self.build_that_ends(name, "succeeds", 0, ahead)

    @rule(name=st.sampled_from(sorted(TASKS)), script=st.integers(0, 2), text=st.sampled_from("12"))
    def choose_and_build(self, name, script, text):
        self.choose(name, script, text), self.build(name, "1")

    @rule(name=st.sampled_from(sorted(TASKS)), end=st.sampled_from(sorted(ENDS)), at=st.integers(0, 2))  # fmt: skip
    def build_that_ends(self, name, end, at, ahead="1"):
        ws = self.ws
        self.allow_for_an_erased_move()
        before = {each: self.texts_in(ws / A / each) for each in ("dist/made", "out/made")}
        ws.write(ws.home / "destroyed")
        ending = f"if [ $AT = {at} ]; then BUILD=$(cat ~/build); {ENDS[end] or ':'}; fi"
        ws.write(ws.home / "end", ending)
        line, env = f"echo $$ > ~/build; exec ninja {name}", {"VX_RESTORE_AHEAD": ahead}
        ws.run("sh", "-c", line, env=env, code=0 if end == "succeeds" else None)
        if "build" in end or "interrupted" in end:
            ws.wait_for_orphans()
        for each in (ws.home / "destroyed").read_text().split():
            self.texts -= before[each]

    @rule(names=st.sampled_from([(), ("x",), ("y",)]))
    def clean(self, names):
        self.allow_for_an_erased_move(), self.ws.vxgen("clean", *names)

    @rule()
    def lose_the_cache(self):
        shutil.rmtree(self.ws / ".vx/cache", ignore_errors=True)

    @invariant()
    def nothing_is_lost(self):
        found = set()
        for top in (self.ws / A, self.ws / ".vx/rescued"):
            for folder, _, names in os.walk(top):
                found.update(*(self.texts_in(top / folder / name) for name in names))
        assert not self.texts - found, "lost work"


test_no_text_is_lost = explored(Conservation)


@pytest.mark.repeat
def test_it_finds_the_files_that_a_release_lost():
    assert "AssertionError: lost work" in fault_in(Conservation, "72c0bd7")
