"""What a service's supervisor and the builds that use it tell each other, through a folder.

It holds `state`, and an empty file for each build that wants the service up.
"""

from __future__ import annotations

import os
import time

from vxgen_runtime.base import layout, storage
from vxgen_runtime.base.locks import Lock
from vxgen_runtime.model.structs import Struct
from vxgen_runtime.process import identity

STARTING, READY, STOPPING, ENDED = "starting", "ready", "stopping", "ended"
POLL = 0.02


class State(Struct):
    supervisor: str = ""
    definition: str = ""
    status: str = ENDED
    since: float = 0.0
    was_ready: bool = False
    failure: str = ""


class Handle:
    """On one service's folder."""

    def __init__(self, slug: str) -> None:
        self._folder = f"{layout.SERVICES}/{slug}"
        self.lock = Lock(self._folder)

    def read(self) -> State:
        state = State(**(storage.load(f"{self._folder}/state") or {}))
        if state.status != ENDED and not identity.alive(state.supervisor):
            state = State(**(storage.load(f"{self._folder}/state") or {}))  # its last words
            if state.status != ENDED:
                return state.replace(
                    status=ENDED, failure="the process of vxgen that ran it was killed"
                )
        return state

    def write(self, state: State) -> None:
        storage.dump(f"{self._folder}/state", vars(state))

    def users(self) -> list[str]:
        users = storage.names(f"{self._folder}/users")
        for gone in [user for user in users if not identity.alive(user)]:
            users.remove(gone)
            self.leave(gone)
        return users

    def join(self, user: str) -> None:
        os.makedirs(f"{self._folder}/users", exist_ok=True)
        os.close(os.open(f"{self._folder}/users/{user}", os.O_CREAT, 0o666))

    def leave(self, user: str) -> None:
        storage.remove(f"{self._folder}/users/{user}")

    def wait_while(self, *statuses: str) -> State:
        while (state := self.read()).status in statuses:
            time.sleep(POLL)
        return state
