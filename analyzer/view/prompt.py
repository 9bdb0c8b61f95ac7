"""A question on the bottom line."""

from collections.abc import Callable
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.widget import Widget
from textual.widgets import Input


class Prompt(Input):
    """It is mounted from the start: a new screen would lose what is typed or pasted while it opens."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "close")]

    def __init__(self) -> None:
        super().__init__(select_on_focus=False)
        self.display = False
        self._answered: Callable[[str], None] | None = None
        self._focused_before: Widget | None = None

    def ask(self, question: str, answered: Callable[[str], None], restrict: str | None = None) -> None:
        """`answered` is not called with an empty answer."""
        self._answered, self._focused_before = answered, self.screen.focused
        self.border_title, self.restrict, self.value, self.display = question, restrict, "", True
        self.screen.set_focus(self)

    def action_close(self) -> None:
        self.screen.set_focus(self._focused_before)
        self.display = False

    def on_blur(self) -> None:
        self.display = self.screen.focused is self

    def on_input_changed(self, event: Input.Changed) -> None:
        event.stop()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        self.action_close()
        if event.value and self._answered:
            self._answered(event.value)
