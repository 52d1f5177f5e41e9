"""What the sinks hear while a stream watches its past again, after a revision."""

import msgspec
from msgspec.structs import replace

from regimewatch.stream.events import WITHDRAWN, Episode, Events

RENUMBERED = "renumbered"


class Replay(msgspec.Struct, array_like=True):
    """A replay that has not ended. Nothing is announced until it has, and then only the outcome."""

    until: int
    """The count of ticks at which the stream is back where it was."""
    was_open: list[Episode]
    """The episodes that the sinks take to be open. One that the replay closes gets its end."""

    def note(self, events: Events) -> None:
        """Take note of those episodes that the replay has closed."""
        closed = {_key(episode): episode for turn, episode in events.episodes if turn == "close"}
        self.was_open = [
            replace(closed.get(_key(each), each), tick=each.tick) for each in self.was_open
        ]

    def differences(self, now_open: list[Episode], time: int) -> Events:
        """The turns that bring the sinks up to date.

        Receivers know an episode by its `tick` too. One that earlier history has renumbered is
        therefore closed, and opened again.
        """
        events, now = Events(), {_key(episode): episode.tick for episode in now_open}
        for old in self.was_open:
            if now.get(_key(old)) != old.tick:
                ended = replace(
                    old, end=time, outcome=RENUMBERED if _key(old) in now else WITHDRAWN
                )
                events.episodes.append(("close", ended if old.end is None else old))
        then = {_key(episode): episode.tick for episode in self.was_open}
        events.episodes += [("open", new) for new in now_open if then.get(_key(new)) != new.tick]
        return events


def _key(episode: Episode) -> tuple[str, int]:
    return episode.detector, episode.start
