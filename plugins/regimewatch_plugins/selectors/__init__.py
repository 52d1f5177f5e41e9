"""Rules that choose a stream's bandwidth and discount."""

from collections.abc import Iterable

from regimewatch.plugin import Selector, hookimpl


@hookimpl
def regimewatch_selectors() -> Iterable[Selector]:
    from regimewatch_plugins.selectors.rule_of_thumb import RuleOfThumb
    from regimewatch_plugins.selectors.search import SEARCHES

    return [*SEARCHES, RuleOfThumb()]
