"""A pilot with no ROS around it, and all that it heard and said."""

import numpy as np

from quadfail_ros.analysis.bags import BagReader, BagWriter
from quadfail_ros.analysis.replay import replay
from quadfail_ros.pilot import Pilot
from quadfail_ros.sim.plant import BuiltinPlant, PlantSetup
from quadfail_ros.sim.scenario_file import load_scenario
from quadfail_ros.sim.sensors import Sensors
from quadfail_ros.wire import journal, messages, topics

TICK = 2_000_000  # ns


class Cockpit:
    def __init__(self, *settings, scenario="hover_failure", with_reference=True, start=0):
        self.scenario = load_scenario(scenario, settings)
        self.traffic, self.log = [], []
        self.stamp = start
        self.effectiveness = np.ones(4)
        self.plant = BuiltinPlant(PlantSetup.of(self.scenario))
        self.pilot = Pilot(
            self.scenario.airframe,
            self.scenario.parameters,
            reference=self.scenario.reference if with_reference else None,
            duration=self.scenario.duration,
            publish=lambda *message: self.traffic.append(message),
            log=lambda _, line: self.log.append(line),
        )

    def sample(self, stamp):
        odometry = messages.odometry_from_state(self.plant.state, stamp)
        self.traffic.append((topics.ODOM, messages.encode_odometry(odometry)))
        return self.pilot.odometry(odometry)

    def reset_simulator(self):
        self.stamp, self.effectiveness = 0, np.ones(4)
        self.plant = BuiltinPlant(PlantSetup.of(self.scenario))

    def fail(self, rotor):
        self.effectiveness[rotor - 1] = 0.0
        self.traffic.append((topics.FAULT, messages.encode_int32(rotor)))
        self.pilot.report_fault(rotor)

    def fly(self, ticks, every=1):
        """Fly with a sample on every so many ticks, and return the last command."""
        for tick in range(ticks):
            stamp, self.stamp = self.stamp, self.stamp + TICK
            command = self.pilot.advance(stamp) if tick % every else self.sample(stamp)
            self.plant.advance(command.actuators, self.effectiveness, TICK / 1e9)
        return command

    def heard(self, topic, decode):
        return [decode(data) for each, data in self.traffic if each is topic]

    @property
    def stamps(self):
        return [
            stamp for stamp, _ in self.heard(topics.ROTOR_COMMANDS, messages.decode_rotor_commands)
        ]

    @property
    def rows(self):
        self.pilot.flush()
        pages = map(journal.decode, self.heard(topics.JOURNAL, messages.decode_string))
        return np.concatenate([page.ticks for page in pages])


class Vehicle(Cockpit):
    """With the scenario's sensors, stamps that can be wrong, and motors that hold their command."""

    def __init__(self, *settings, lockstep=False, jitter=0, **options):
        super().__init__(*settings, **options)
        self.lockstep, self.jitter = lockstep, jitter
        self.sensors = Sensors(self.scenario.sensors, self.scenario.rate, seed=1)
        self.random = np.random.default_rng(1)
        self.commands, self.places = [], []

    def run(self, seconds, stamped=lambda stamp: stamp, every=1):
        """`stamped` gives a sample's stamp from the true one, or None if the sample is lost."""
        pilot = self.pilot
        for tick in range(round(seconds * 1e9 / TICK)):
            state = self.sensors.measure(self.plant.state)
            jitter = int(self.random.integers(-self.jitter, self.jitter + 1))
            stamp = None if tick % every else stamped(self.stamp + jitter)
            command = None
            if stamp is not None:
                odometry = messages.odometry_from_state(state, stamp)
                self.traffic.append((topics.ODOM, messages.encode_odometry(odometry)))
                command = pilot.odometry(odometry, lockstep=self.lockstep)
            self.commands.append(command or pilot.advance(pilot.schedule.due))
            self.places.append(self.plant.state.position)
            self.plant.advance(self.commands[-1].actuators, self.effectiveness, TICK / 1e9)
            self.stamp += TICK
        return self.commands[-1]

    def replays_exactly(self, folder):
        self.pilot.flush()
        with BagReader(write_bag(folder, self.traffic)) as bag:
            same = [list(tick.recorded) == list(tick.replayed) for tick in replay(bag)]
            return all(same) and len(same) == len(self.rows) and not bag.notes


def write_bag(folder, traffic, name=lambda topic: "/" + topic.name.lstrip("/")):
    with BagWriter(folder) as bag:
        for index, (topic, data) in enumerate(traffic):
            bag.add_topic(name(topic), topic.type, latched=topic.latched)
            bag.write(name(topic), index * TICK // 2, data)
            if index % 500 == 499:
                bag.flush()
    return folder
