"""The campaign file: read it, with any ``--set`` arguments, and write it back without loss."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from quadfail_ros import resources
from quadfail_ros.control.parameters import PARAMETERS
from quadfail_ros.files.airframe import written_out
from quadfail_ros.files.field import Field, Node
from quadfail_ros.files.limits import FORMAT_VERSION, MAX_CAMPAIGN_CASES, MAX_CAMPAIGN_FLIGHTS
from quadfail_ros.files.overrides import is_within, overridden, states
from quadfail_ros.files.reader import read_file
from quadfail_ros.files.settings import setting_fields
from quadfail_ros.files.writer import to_yaml
from quadfail_ros.sim.campaign.conditions import FIELD, FIELD_DRAWS, REALISTIC
from quadfail_ros.sim.campaign.conditions import REALISTIC_DRAWS as REALISTIC_DRAWS
from quadfail_ros.sim.campaign.draws import (
    Draw,
    Option,
    option_of,
    options_of,
    parse_draw,
    parse_value,
)
from quadfail_ros.sim.campaign.plan import KIND, Campaign, Target
from quadfail_ros.sim.criteria import COMPARISONS, FIGURES, MARGINS, parse_criteria
from quadfail_ros.sim.scenario_file import with_settings

_REQUIRED = ("scenario", "flights")
_SECTIONS = ("sweep", "random", "kinds", "targets", "for_comparison")
_OPTIONAL = ("name", "description", "seed", "realistic", "field", *_SECTIONS)


def load_campaign(
    name_or_path: str | Path,
    settings: Iterable[str] = (),
    *,
    flights: int | str | None = None,
    seed: int | str | None = None,
) -> Campaign:
    """Read a campaign file, or a shipped campaign by name. Raises InputError.

    Each setting is NAME=VALUE, and fixes a key of the scenario that the file may sweep or draw.
    ``kind=NAME`` keeps only one of the file's kinds.
    """
    path = resources.find("campaigns", name_or_path)
    document = read_file(path)
    if "duration" in document.entries() and "scenario" not in document.entries():
        hint = "Use 'quadfail fly', or name it as the 'scenario:' of a campaign file."
        raise document.error("is a scenario, not a campaign", hint)
    entries = document.document(_REQUIRED, _OPTIONAL)
    for key, value in (("flights", flights), ("seed", seed)):
        if value is not None:
            entries[key] = Field.of(value, f"--{key}")

    def section(key: str, empty: Any) -> Field:
        return entries.get(key) or Field.of(empty, document.source)

    swept, drawn = _by_key(section("sweep", {})), _by_key(section("random", {}))
    sweep = {key: _options(key, field) for key, field in swept.items()}
    kinds = {name: _by_key(field) for name, field in section("kinds", {}).entries().items()}
    for fields in (drawn, *kinds.values()):
        _check_drawn(fields, sweep)
    comparison = _comparison(section("for_comparison", {}), sweep)
    targets = tuple(_target(item) for item in section("targets", []).items())
    if "airframe" in sweep:
        _check_airframes(section("targets", []), sweep["airframe"])
    for key, field in setting_fields(settings).items():
        if key == KIND and kinds:
            kind = field.choice(kinds)
            kinds = {kind: kinds[kind]}
            continue
        key = _shortest(key)
        sweep[key] = [_chosen(key, field, sweep.get(key, []))]
        drawn = _without(drawn, key)
        kinds = {name: _without(fields, key) for name, fields in kinds.items()}
        if comparison.get(key) != sweep[key][0].label:
            comparison.pop(key, None)

    base = _base(entries["scenario"])
    realistic = section("realistic", False).flag()
    if section("field", False).flag():
        base, drawn = _with_conditions(base, sweep, drawn, FIELD, FIELD_DRAWS)
    elif realistic:
        base, drawn = _with_conditions(base, sweep, drawn, REALISTIC, REALISTIC_DRAWS)
    campaign = Campaign(
        name=section("name", path.stem).text(),
        description=section("description", "").text(),
        seed=section("seed", 0).integer(minimum=0),
        flights=entries["flights"].integer(minimum=1, maximum=MAX_CAMPAIGN_FLIGHTS),
        base=base,
        sweep=sweep,
        random={key: parse_draw(field) for key, field in drawn.items()},
        targets=targets,
        for_comparison=comparison,
        kinds={
            name: {key: parse_value(field) for key, field in fields.items()}
            for name, fields in kinds.items()
        },
    )
    _check_size(campaign, section("sweep", {}), entries["flights"])
    _try_scenarios(campaign)
    default = Target(campaign.scenario(1).criteria or {"recovered": True})
    return replace(campaign, targets=campaign.targets or (default,))


def campaign_to_yaml(campaign: Campaign) -> str:
    """A file that needs no other, and that gives the same flights."""
    targets = [
        {
            **({} if target.share is None else {"share": target.share}),
            **({"airframes": list(target.airframes)} if target.airframes else {}),
            **({"where": dict(target.where)} if target.where else {}),
            **target.criteria,
        }
        for target in campaign.targets
    ]
    kinds = {name: _draws_to_yaml(draws) for name, draws in campaign.kinds.items()}
    return to_yaml(
        {
            "version": FORMAT_VERSION,
            "name": campaign.name,
            "description": campaign.description,
            "seed": campaign.seed,
            "flights": campaign.flights,
            "targets": targets,
            "for_comparison": dict(campaign.for_comparison),
            "random": _draws_to_yaml(campaign.random),
            **({"kinds": kinds} if kinds else {}),
            "sweep": {key: _options_to_yaml(options) for key, options in campaign.sweep.items()},
            "scenario": campaign.base.node,
        }
    )


def _draws_to_yaml(draws: Mapping[str, Draw]) -> dict[str, Node]:
    return {key: draw.written.node for key, draw in draws.items()}


def _options_to_yaml(options: list[Option]) -> list[Node] | dict[str, Node]:
    if all(option.cells == option_of(option.value).cells for option in options):
        return [option.value.node for option in options]
    return {option.label: option.value.node for option in options}


def _base(field: Field) -> Field:
    """The scenario, which the file writes out or names, with no more links to other files."""
    if not field.is_mapping:
        name = field.text()
        with field.blamed():
            path = resources.find("scenarios", name, Path(field.source).parent)
        field = read_file(path)
    airframe = field.entries().get("airframe")
    return overridden(field, "airframe", written_out(airframe)) if airframe else field


def _shortest(key: str) -> str:
    name = key.removeprefix("controller.")
    return name if name in PARAMETERS else key


def _by_key(section: Field) -> dict[str, Field]:
    fields: dict[str, Field] = {}
    for key, field in section.entries().items():
        if fields.setdefault(_shortest(key), field) is not field:
            raise field.error(f"repeats {_shortest(key)}", "Keep one of the two.")
    return fields


def _without(fields: dict[str, Field], fixed: str) -> dict[str, Field]:
    return {key: field for key, field in fields.items() if not is_within(key, fixed)}


def _check_drawn(fields: Mapping[str, Field], sweep: Mapping[str, list[Option]]) -> None:
    for key, field in fields.items():
        if key in sweep:
            raise field.error("is under sweep too", "Keep one of the two.")
        if key == KIND:
            raise field.error("is not a key of a scenario", "Name the kinds under 'kinds:'.")
        if key == "airframe" and not (field.is_mapping and "any_airframe" in field.entries()):
            raise field.error(
                "cannot be drawn", "List the airframes under sweep, or use the rule any_airframe."
            )


def _options(key: str, field: Field) -> list[Option]:
    options = options_of(field)
    if key == "airframe":
        typed, options = options, [_airframe(option.value) for option in options]
        # A copy of a file often keeps the name inside it. The paths then tell the two apart.
        if field.is_mapping or _repeated(options) is not None:
            pairs = zip(options, typed, strict=True)
            options = [Option(option.value, given.cells) for option, given in pairs]
    if (label := _repeated(options)) is not None:
        raise field.error(f"lists {label[:40]!r} twice")
    return options


def _repeated(options: list[Option]) -> str | None:
    label, count = Counter(option.label for option in options).most_common(1)[0]
    return label if count > 1 else None


def _airframe(field: Field) -> Option:
    airframe = written_out(field)
    return Option(airframe, (airframe.entries()["name"].text(),))


def _chosen(key: str, field: Field, options: list[Option]) -> Option:
    """The option that a setting names, or else a new one."""
    for option in options:
        if option.label == field.node.value:
            return option
    return _airframe(field) if key == "airframe" else option_of(field)


def _comparison(section: Field, sweep: Mapping[str, list[Option]]) -> dict[str, str]:
    labels = {}
    for key, field in _by_key(section).items():
        if key not in sweep:
            raise field.error("is not a key under sweep")
        labels[key] = field.choice([option.label for option in sweep[key]])
    return labels


def _with_conditions(
    base: Field,
    sweep: Iterable[str],
    drawn: dict[str, Field],
    fixed: Mapping[str, Any],
    draws: Mapping[str, Any],
) -> tuple[Field, dict[str, Field]]:
    """Add each of the conditions that the campaign does not state for itself."""
    base = with_settings(base, {})  # which spells out a preset of sensors
    varied = [*sweep, *drawn]

    def left_open(values: Mapping[str, Any]) -> dict[str, Field]:
        return {
            key: Field.of(value, base.source)
            for key, value in values.items()
            if not states(base, key) and not any(is_within(key, other) for other in varied)
        }

    return with_settings(base, left_open(fixed)), drawn | left_open(draws)


def _target(field: Field) -> Target:
    known = FIGURES | COMPARISONS
    entries = field.mapping((), ["share", "airframes", "where", *known])
    share, where = entries.pop("share", None), entries.pop("where", None)
    airframes = entries.pop("airframes", None)
    if not entries:
        raise field.error("has no criterion", "Add one, such as 'recovered: true'.")
    if share and (share.text().endswith("%") or share.number(above=0.0) > 1.0):
        raise share.error("must be a fraction of 1", "Write 0.95 for 95%.")
    nodes = {name: entry.node for name, entry in entries.items()}
    criteria = parse_criteria(replace(field, node=replace(field.node, value=nodes)), known)
    margins = parse_criteria(where, MARGINS) if where else {}
    names = tuple(item.text() for item in airframes.one_or_more()) if airframes else ()
    return Target(criteria, share.number() if share else None, margins, names)


def _check_airframes(targets: Field, options: list[Option]) -> None:
    """A target about an airframe that is never flown could not be missed."""
    names = [option.value.entries()["name"].text() for option in options]
    for target in targets.items():
        if airframes := target.entries().get("airframes"):
            for airframe in airframes.one_or_more():
                airframe.choice(names)


def _check_size(campaign: Campaign, sweep: Field, flights: Field) -> None:
    cases = math.prod(len(options) for options in campaign.sweep.values())
    if cases > MAX_CAMPAIGN_CASES:
        raise sweep.error(
            f"has {cases} combinations, past the limit of {MAX_CAMPAIGN_CASES}",
            "Draw some of its keys under random instead.",
        )
    if campaign.total > MAX_CAMPAIGN_FLIGHTS:
        raise flights.error(
            f"{campaign.flights} for each of {cases} cases passes the limit of "
            f"{MAX_CAMPAIGN_FLIGHTS} flights"
        )


def _try_scenarios(campaign: Campaign) -> None:
    """Refuse a bad key or bound now, rather than when some flight is the first to use it."""
    for flight in range(1, len(campaign.cases) + 1):
        campaign.scenario(flight)
    for flight, values in campaign.extremes():
        campaign.scenario(flight, values)
