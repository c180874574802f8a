"""Each scenario's draws of a study's uncertain inputs, and the plain study at those draws."""

from collections.abc import Iterator, Mapping
from typing import Any

from montecarlo import even_draws
from planning.study import uncertain_keys
from planning.study.schema import Study
from planning.study.uncertain_keys import enabled, numbers
from planning.study.validation import validate


class Draws:
    """Values are by the keys of [uncertain]. That of a relative distribution is the factor."""

    def __init__(self, study: Study) -> None:
        self.distributions, self._seed = enabled(study), study.seed
        self._keys = sorted(study.uncertain)
        self._factor = even_draws.copula_factor(uncertain_keys.rank_correlations(study))
        self._whole = {
            key
            for key, found in self.distributions.items()
            if not found.relative and all(number.is_whole for number in numbers(study, key))
        }

    def of_scenario(self, scenario: int) -> dict[str, float]:
        shares = even_draws.quantiles(self._seed, self._factor, scenario).tolist()
        each = zip(self._keys, shares, strict=True)
        return {key: self._value(key, share) for key, share in each if key in self.distributions}

    def _value(self, key: str, share: float) -> float:
        found = self.distributions[key]
        if key in self._whole and found.uniform:  # the two ends are as likely as the rest
            low, high = map(round, found.uniform)
            return float(min(low + int(share * (high + 1 - low)), high))
        return float(round(found.quantile(share))) if key in self._whole else found.quantile(share)


def at_draws(study: Study, draws: Mapping[str, Any]) -> Study:
    """With nothing uncertain. `draws` may be a scenario's row; an input it lacks is at its mean."""
    if not study.uncertain:
        return study
    values = {key: float(draws.get(key, found.mean)) for key, found in enabled(study).items()}
    document = uncertain_keys.written(study, values)
    del document["uncertain"]
    return validate(document, study._origin)


def at_means(study: Study) -> Study:
    return at_draws(study, {})


def in_scenario(study: Study, scenario: int) -> Study:
    return at_draws(study, Draws(study).of_scenario(scenario) if study.uncertain else {})


def opposite_ends(ends: Mapping[str, tuple[float, float]]) -> Iterator[dict[str, float]]:
    """Each input at one end with all the others at their other end: where any two differ most."""
    seen = []
    for key in ends:
        for side in (0, 1):
            corner = {each: pair[side if each == key else 1 - side] for each, pair in ends.items()}
            if corner not in seen:
                seen.append(corner)
                yield corner
