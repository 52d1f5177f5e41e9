"""Applying each of a publisher's messages once, and in order."""

import time
from collections.abc import Sequence

from regimewatch.hooks.parts import Message
from regimewatch_storage import tables
from regimewatch_storage.store import Changes, Store


class Sessions:
    def __init__(self, store: Store) -> None:
        self._last = {row["session"]: row["number"] for row in store.rows(tables.sessions)}

    def sort(
        self, messages: Sequence[Message], changes: Changes
    ) -> tuple[list[Message], list[Message]]:
        """The messages to apply, and those to acknowledge once `changes` has committed.

        One that comes ahead of its turn is in neither: its sender will go back and resend.
        """
        fresh, settled, moved = [], [], set()
        for message in messages:
            if (session := message.session) is not None:
                due = max(self._last.get(session, 0) + 1, message.oldest)
                if message.number != due:
                    if message.number < due:
                        settled.append(message)
                    continue
                self._last[session] = due
                moved.add(session)
            fresh.append(message)
            settled.append(message)
        now = time.time()
        changes.sessions += [{"session": s, "number": self._last[s], "seen": now} for s in moved]
        return fresh, settled
