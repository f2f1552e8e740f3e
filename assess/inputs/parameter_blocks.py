"""Merge a model's parameters with the config's changes to them, element by element."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from assess.common.errors import InputError, suggestion
from assess.inputs.schema import ParameterConfig, Prior
from assess.inputs.ties import group_means, leaders, tie_groups
from assess.modelling.labels import Labels, element_keys, element_labels, element_names
from assess.modelling.parameters import Parameter, Scale


@dataclass(frozen=True)
class Block:
    """One parameter, with a flat array for each property, on the natural scale."""

    name: str
    shape: tuple[int, ...]
    labels: Labels
    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    phase: np.ndarray
    """0 where fixed."""
    scale: Scale
    prior: Prior | None
    random: bool
    declaration: Parameter
    leader: np.ndarray
    """For each element, the first of those to which it is tied, or else itself."""


def resolve_parameters(
    declared: Mapping[str, Parameter], changes: Mapping[str, ParameterConfig], locate: Callable[..., str]
) -> list[Block]:
    problems = [
        f"{locate('parameters', name)}: the model has no such parameter. {suggestion(name, declared)}"
        for name in changes
        if name not in declared
    ]
    blocks = []
    for name, parameter in declared.items():
        try:
            blocks.append(_resolve(name, parameter, changes.get(name, ParameterConfig())))
        except InputError as error:
            problems += [f"{locate('parameters', name)}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    if not any(block.value.size for block in blocks):
        raise InputError("The model declares no parameters.")
    return blocks


def _resolve(name: str, parameter: Parameter, change: ParameterConfig) -> Block:
    if not isinstance(parameter, Parameter):
        raise InputError(f"the model must declare it as assess.Parameter, not {type(parameter).__name__}.")
    shape = parameter.shape
    labels = element_labels(name, shape, parameter.by)

    def merged(key: str, absent: float = np.nan) -> np.ndarray:
        own = getattr(parameter, key)
        values = _spread(key, absent if own is None else own, shape)
        given = getattr(change, key)
        if given is None:
            return _spread(key, absent, shape) if key in change.model_fields_set and np.isinf(absent) else values
        if not isinstance(given, dict):
            return _spread(key, given, shape)
        return _with_entries(key, values, given, labels)

    scale = change.scale or parameter.scale
    if scale not in ("linear", "log", "logit"):
        raise InputError(f"the scale must be linear, log or logit, not '{scale}'.")
    lower, upper = merged("lower", -np.inf), merged("upper", np.inf)
    if "log" in (scale, parameter.scale):
        lower = np.where(np.isneginf(lower), 0.0, lower)
    if "logit" in (scale, parameter.scale):
        lower, upper = np.where(np.isinf(lower), 0.0, lower), np.where(np.isinf(upper), 1.0, upper)

    phase, fixed = merged("phase").astype(int), merged("fixed") != 0
    if change.phase is None and change.fixed is not None:
        fixed |= (phase < 1) & isinstance(change.fixed, dict) & ~_named(change.fixed, labels)
        phase = np.maximum(np.abs(phase), 1)
    elif change.phase is not None and change.fixed is None and parameter.fixed is True:
        fixed = ~_named(change.phase, labels)
    phase = np.where(fixed | (phase < 1), 0, phase)
    free = phase > 0

    prior = change.prior if "prior" in change.model_fields_set else _declared_prior(parameter)
    value = merged("value")
    groups = tie_groups(parameter.tie if change.tie is None or isinstance(change.tie, dict) else change.tie, shape)
    leader = leaders(_with_entries("tie", groups, change.tie, labels) if isinstance(change.tie, dict) else groups, free)
    if (leader != np.arange(leader.size)).any():
        if parameter.sum_to_zero:
            raise InputError("deviations that sum to zero cannot be tied.")
        value = _tied_values(name, labels, value, leader, free, _named(change.value, labels))
        for values, narrowest in ((lower, np.maximum), (upper, np.minimum), (phase, np.minimum)):
            narrowest.at(values, leader, values.copy())
            values[:] = values[leader]
    if parameter.value is None and np.isnan(value).any():
        element = element_names(name, labels)[int(np.isnan(value).argmax())]
        what = f" ({parameter.description})" if parameter.description else ""
        raise InputError(f"the config must give a value for {element}{what}.")
    if parameter.sum_to_zero:
        if scale != "linear":
            raise InputError("deviations that sum to zero are estimated on the linear scale.")
        value -= free * value.sum() / max(free.sum(), 1)
    # The model's own start knows nothing of the config's bounds.
    stray = free & ~np.isin(leader, leader[_named(change.value, labels)]) & ((value < lower) | (value > upper))
    value = np.where(stray, _inside(value, lower, upper), value)

    random = parameter.random if change.random is None else change.random
    block = Block(name, shape, labels, value, lower, upper, phase, scale, prior, random, parameter, leader)
    _check(block)
    return block


def _with_entries(key: str, values: np.ndarray, given: Mapping[str, object], labels: Labels) -> np.ndarray:
    places = {element: place for place, element in enumerate(element_keys(labels))}
    for element, value in given.items():
        if (tidy := _tidy(element)) not in places:
            raise InputError(f"{key}: there is no element '{element}'. {suggestion(element, places)}")
        values[places[tidy]] = value
    return values


def _tied_values(
    name: str, labels: Labels, value: np.ndarray, leader: np.ndarray, free: np.ndarray, named: np.ndarray
) -> np.ndarray:
    """A group starts at the mean of the values that the config gives it, or else of the model's."""
    counted = named | ~np.isin(leader, leader[named])
    shared = group_means(value, leader, counted)
    if (clash := ~free & counted & (np.abs(value - shared) > 0)).any():
        element = element_names(name, labels)[int(clash.argmax())]
        raise InputError(
            f"{element} is tied to elements that are fixed at other values. Give one value, or `tie: false`."
        )
    return shared


def _spread(key: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
        flat_list = array.ndim == 1 and len(shape) > 1 and array.size == np.prod(shape)
        return (array if flat_list else np.broadcast_to(array, shape)).flatten()
    except (TypeError, ValueError):
        raise InputError(f"{key} must be one value{f', or an array of shape {shape}' if shape else ''}.") from None


def _tidy(key: str) -> str:
    return ",".join(part.strip() for part in key.split(","))


def _named(given: Any, labels: Labels) -> np.ndarray:
    """Which elements a config entry speaks of."""
    keys = element_keys(labels)
    if isinstance(given, dict):
        return np.isin(keys, [_tidy(key) for key in given])
    return np.full(len(keys), given is not None)


def _inside(value: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    nearest = np.clip(value, lower, upper)
    margin = np.minimum(0.1 * (upper - lower), 0.1 * np.where(nearest == 0, 1.0, np.abs(nearest)))
    return nearest + np.sign(nearest - value) * margin


def _declared_prior(parameter: Parameter) -> Prior | None:
    try:
        return None if parameter.prior is None else Prior.model_validate(parameter.prior)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"the model's prior ({'.'.join(map(str, first['loc']))}): {first['msg']}.") from None


def prior_range(prior: Prior | None) -> tuple[float, float]:
    if prior is None or prior.normal:
        return -math.inf, math.inf
    return (prior.beta.lower, prior.beta.upper) if prior.beta else (0.0, math.inf)


def _check(block: Block) -> None:
    value, lower, upper, free = block.value, block.lower, block.upper, block.phase > 0
    least, most = prior_range(block.prior)
    checks = [
        (~np.isfinite(value) | np.isnan(lower) | np.isnan(upper), "or one of its bounds is not a number"),
        (free & (lower >= upper), "has a lower bound that is not below its upper bound"),
        ((value < lower) | (value > upper), "is outside its bounds"),
        (free & (block.scale == "log") & ((value <= 0) | (lower < 0)), "must be positive on the log scale"),
        (free & (block.scale == "logit") & ((value == lower) | (value == upper)), "cannot start on a logit's end"),
        ((value <= least) | (value >= most), f"is outside the range of its prior, {least:g} to {most:g}"),
    ]
    for bad, cause in checks:
        if bad.any():
            i = int(np.argmax(bad))
            element = element_names(block.name, block.labels)[i]
            raise InputError(f"{element} = {value[i]:g} {cause} (bounds {lower[i]:g} to {upper[i]:g}).")
