"""Where a running command's output goes, and where its input comes from."""

from __future__ import annotations

from ..model.hints import Callable
from ..process.log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..process.child import Child, Exit


class Console(Log):
    """This one gives no input, and keeps the output for when the task has ended."""

    is_live = False  # whether the output has been shown as it came

    def say(self, text: str) -> None:
        self.add(f"[vxgen: {text}]\n".encode(errors="backslashreplace"))

    def tick(self) -> None:
        """It is called often while the command runs."""

    def attend(self, child: Child, run: Callable[[], Exit]) -> Exit:
        return run()
