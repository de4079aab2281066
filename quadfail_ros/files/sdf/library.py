"""Find the file that a model's name or URI stands for, on this machine only."""

import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from quadfail_ros.errors import InputError
from quadfail_ros.files.sdf.tags import Tag, read_xml
from quadfail_ros.resources import share_directory

SUFFIXES = (".sdf", ".world", ".config", ".xml", ".urdf", ".xacro")  # the last two, to say why not
VARIABLES = ("GZ_SIM_RESOURCE_PATH", "SDF_PATH", "IGN_GAZEBO_RESOURCE_PATH", "GAZEBO_MODEL_PATH")
REMOTE = ("http://", "https://")


def names_model(name: str, folder: Path) -> bool:
    """Whether this is meant for a model, and not for an airframe file or a shipped airframe."""
    if "://" in name or name.lower().endswith(SUFFIXES):
        return True
    return _in_folder(folder / Path(name).expanduser()) is not None


def search_path(folder: Path) -> list[Path]:
    """Where models are looked for, for a file in `folder`: first Gazebo's path, then nearby."""
    listed = [Path(each).absolute() for name in VARIABLES for each in _listed(name)]
    folder = folder.resolve()
    near = [folder, folder.parent, folder / "models", folder.parent / "models"]
    packages = [Path(prefix, "share") for prefix in _listed("AMENT_PREFIX_PATH")]
    return list(dict.fromkeys([*listed, *near, *packages, share_directory() / "models"]))


def find_given(name: str, folder: Path) -> Path:
    """The SDF file for what a user typed: a path from `folder`, or a URI. Raises InputError."""
    if "://" in name:
        return find_model(name, search_path(folder))
    if found := _model_file(folder / Path(name).expanduser()):
        return found
    raise InputError(f"{name}: no such file, nor a folder with model.config or model.sdf")


def find_model(uri: str, folders: list[Path]) -> Path:
    """The SDF file of an <include>."""
    if uri.startswith(REMOTE):
        cached = in_fuel_cache(uri)
        if cached and (found := _model_file(cached)):
            return found
        raise InputError(not_downloaded(uri))
    name = re.sub(r"^(model|package|file)://", "", uri)
    for folder in folders:
        if found := _model_file(folder / name):
            return found
    raise InputError(
        f"{uri} was not found. Add the folder that holds it to GZ_SIM_RESOURCE_PATH. "
        f"Looked in {', '.join(str(each) for each in folders if each.is_dir())}"
    )


def in_fuel_cache(uri: str) -> Path | None:
    """The folder of a Fuel model that Gazebo has downloaded, by its URI or that of a file in it."""
    with_version = re.fullmatch(
        r"(?:/[\d.]+)?/([^/]+)/models/([^/]+)(?:/(\d+|tip))?(?:/files/.*|/*)",
        unquote(urlsplit(uri).path),
    )
    if not with_version:
        return None
    owner, name, version = with_version.groups()
    cache = Path(os.environ.get("GZ_FUEL_CACHE_PATH") or Path.home() / ".gz" / "fuel")
    model = cache / urlsplit(uri).netloc / owner.lower() / "models" / name.lower()
    versions = [each for each in model.glob("*") if each.name.isdecimal()]
    wanted = [each for each in versions if version in (None, "tip", each.name)]
    return max(wanted, key=lambda each: int(each.name), default=None)


def not_downloaded(uri: str) -> str:
    return (
        f"{uri} is not on this machine, and nothing is downloaded here. "
        "Open the model in Gazebo once, or name a copy of it"
    )


def read_sdf(path: Path) -> Tag:
    """The <model>, <include> or <world> of a file."""
    root = read_xml(path)
    if root.tag == "robot":
        raise root.error("this is URDF", "Convert it: gz sdf -p robot.urdf > model.sdf")
    content = root.children("model", "include", "world") if root.tag == "sdf" else []
    if len(content) != 1:
        raise root.error("expected <sdf> with one <model> or one <world>")
    return content[0]


def _model_file(path: Path) -> Path | None:
    path = _in_folder(path) or path
    if not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on an overlong name)
        return None
    if path.suffix != ".config":
        return path
    config = read_xml(path)
    listed = config.children("sdf") or [config.required("sdf")]
    newest = max(listed, key=lambda tag: [*map(int, re.findall(r"\d+", tag.get("version", "")))])
    return path.parent / newest.content


def _in_folder(folder: Path) -> Path | None:
    return next(filter(os.path.isfile, (folder / "model.config", folder / "model.sdf")), None)


def _listed(variable: str) -> list[str]:
    return [each for each in os.environ.get(variable, "").split(":") if each]
