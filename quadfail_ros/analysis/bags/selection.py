"""Decide which topic of a bag plays which role, whatever the user's vehicle called them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from quadfail_ros.analysis.bags.reader import BagReader
from quadfail_ros.errors import InputError

ANCHORS = ("rotor_commands", "odom")
"""The topics whose namespace is the vehicle's, the most telling first."""

FOUND_BY_TYPE = ("odom", "rotor_commands", "fault", "command_trajectory")
"""Roles given to the only topic of their type. A lone pose or string could be anything."""

NEVER_GUESSED = (
    "ground_truth",
    "motor_failure/motor_number",
    "detected_fault",
    "fix_odometry",
    "start_odometry",
)
"""Topics of ours that share a type with those roles, and mean something else."""


@dataclass(frozen=True)
class TopicChoice:
    """What the user said: the vehicle's namespace, and topics by role ("" for none)."""

    namespace: str | None = None
    topics: Mapping[str, str] = field(default_factory=dict)


def select_topics(
    bag: BagReader,
    roles: Mapping[str, str],
    choice: TopicChoice | None = None,
    required: Collection[str] = (),
) -> dict[str, str]:
    """Map each role (a topic's usual name, given with its type) to a topic that has messages.

    The user's choice comes first, then the usual name in the vehicle's namespace, then that
    name elsewhere, then the only topic of the right type. Guesses go into the bag's notes.
    """
    choice = choice or TopicChoice()
    types = {name: topic.type for name, topic in bag.topics.items() if topic.messages}
    chosen = _chosen_by_user(bag, roles, choice, types)
    namespace = _namespace(bag, roles, choice, chosen, types)
    open_roles = [role for role in roles if role not in choice.topics]
    for role in open_roles:
        name = role if role.startswith("/") else f"{namespace}/{role}"
        if types.get(name) == roles[role] and name not in chosen.values():
            chosen[role] = name

    if choice.namespace is None:
        for role in open_roles:
            strays = [] if role in chosen else _strays(role, roles, types)
            if len(strays) == 1 and strays[0] not in chosen.values():
                chosen[role] = strays[0]
                bag.note(f"Using {strays[0]} as {role}: it is the only topic of that name.")

    for role in open_roles:
        if role in chosen or role not in (*FOUND_BY_TYPE, *required):
            continue
        # A topic with one of our names is that topic, or another vehicle's; but odometry often
        # comes from an estimator in a namespace of its own.
        ours = {*roles, *NEVER_GUESSED} - ({role} if role in required else set())
        candidates = [
            name
            for name, message_type in types.items()
            if message_type == roles[role] and name not in chosen.values()
            if not name.endswith(tuple(f"/{other.lstrip('/')}" for other in ours))
        ]
        inside = [name for name in candidates if name.startswith(f"{namespace}/")]
        candidates = inside if inside or choice.namespace is not None else candidates
        if len(candidates) == 1:
            chosen[role] = candidates[0]
            bag.note(f"Using {candidates[0]} as {role}: it is the only {roles[role]} that fits.")
        elif candidates:
            doubt = f"{_listed(candidates)} could each be {role}; choose with --topic {role}=NAME"
            if role in required:
                raise InputError(f"{bag.path}: {doubt}")
            bag.note(f"{doubt}.")

    for role in required:
        if role not in chosen:
            raise InputError(
                f"{bag.path}: no {roles[role]} topic for {role}; name it with --topic {role}=NAME."
                f" {_contents(types)}"
            )
    return chosen


def _strays(role: str, roles: Mapping[str, str], types: Mapping[str, str]) -> list[str]:
    """The topics with a role's name and type, in namespaces that hold no other vehicle."""
    return [
        name
        for name, message_type in types.items()
        if name.endswith(f"/{role}") and message_type == roles[role]
        if not any(name.removesuffix(role) + anchor in types for anchor in ANCHORS)
    ]


def _chosen_by_user(
    bag: BagReader, roles: Mapping[str, str], choice: TopicChoice, types: Mapping[str, str]
) -> dict[str, str]:
    chosen = {}
    for role, given in choice.topics.items():
        option = f"--topic {role}={given}"
        if role not in roles:
            raise InputError(f"{option}: unknown role {role!r}; the roles are {_listed(roles)}")
        if not given:
            continue
        spellings = (given, f"{_absolute(choice.namespace or '')}/{given}", f"/{given}")
        name = next((name for name in spellings if name in types), None)
        if name is None:
            raise InputError(f"{option}: {bag.path} has no messages on it. {_contents(types)}")
        if types[name] != roles[role]:
            raise InputError(f"{option}: its type is {types[name]}, not {roles[role]}")
        chosen[role] = name
    return chosen


def _namespace(
    bag: BagReader,
    roles: Mapping[str, str],
    choice: TopicChoice,
    chosen: Mapping[str, str],
    types: Mapping[str, str],
) -> str:
    """Return the vehicle's namespace, as "" or "/name"."""
    if choice.namespace is not None:
        namespace = _absolute(choice.namespace)
        if not any(name.startswith(f"{namespace}/") for name in types):
            raise InputError(
                f"--namespace {choice.namespace}: {bag.path} has nothing in it. {_contents(types)}"
            )
        return namespace
    for anchor in ANCHORS:
        found = [
            name.removesuffix(f"/{anchor}")
            for name, message_type in types.items()
            if name.endswith(f"/{anchor}") and message_type == roles.get(anchor)
        ]
        meant = [name.rpartition("/")[0] for name in chosen.values()]
        found = [namespace for namespace in found if namespace in meant] or found
        if len(found) == 1:
            return found[0]
        if found and anchor not in chosen:
            raise InputError(
                f"{bag.path}: there is {anchor} in the namespaces "
                f"{_listed([namespace or '/' for namespace in found])}; "
                f"choose with --namespace NAME or --topic {anchor}=NAME"
            )
    return ""


def _absolute(namespace: str) -> str:
    return f"/{namespace.strip('/')}".rstrip("/")


def _listed(names: Collection[str]) -> str:
    return ", ".join(sorted(names))


def _contents(types: Mapping[str, str]) -> str:
    return "The bag has:" + "".join(f"\n  {name}  {types[name]}" for name in sorted(types))
