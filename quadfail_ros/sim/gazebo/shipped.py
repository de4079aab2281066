"""The files of models/ and worlds/, generated from the shipped airframes."""

from quadfail_ros import resources
from quadfail_ros.files.airframe import load_airframe
from quadfail_ros.references import Hover
from quadfail_ros.sim.gazebo import sdf
from quadfail_ros.sim.gazebo.window import SUFFIXES
from quadfail_ros.sim.plant import PlantSetup
from quadfail_ros.sim.scenario import Failure, Scenario, Start, World

EXAMPLE = "hummingbird"


def shipped_files() -> dict[str, str]:
    """Each file's text, by its path from the top of the package."""
    files = {}
    for name in resources.shipped("airframes"):
        airframe = load_airframe(name)
        for file, text in sdf.model_files(airframe).items():
            files[f"models/{sdf.model_name(airframe)}/{file}"] = text

    example, place = load_airframe(EXAMPLE), (0.0, 0.0, 2.0)
    hover = Scenario(
        name="hover",
        airframe=example,
        duration=1.0,
        start=Start(position=place),
        reference=Hover(position=place),
        world=World(ground=True),
    )
    failure = Failure(rotor=4, time=3.0)
    for simulator, suffix in SUFFIXES.items():
        files[f"worlds/airfield{suffix}"] = sdf.airfield_world(example, simulator)
        files[f"worlds/rotor_failure{suffix}"] = sdf.flight_world(
            PlantSetup.of(hover), hover.rate, [failure], True, simulator
        )
    return files
