"""Kernel regression."""

from collections.abc import Iterable

from regimewatch.plugin import Analysis, BandwidthRule, hookimpl


@hookimpl
def regimewatch_analyses() -> Iterable[Analysis]:
    from regimewatch_plugins.regression.analysis import regress

    return [Analysis("regress", regress)]


@hookimpl
def regimewatch_regression_rules() -> Iterable[BandwidthRule]:
    from regimewatch_plugins.regression import bayes, rules

    return [
        BandwidthRule("trimmed-cv", rules.trimmed_cross_validation),
        BandwidthRule("cv", rules.cross_validation),
        BandwidthRule("normal-reference", rules.normal_reference),
        BandwidthRule("bayes", bayes.posterior_mean),
    ]
