"""From a state and a target to each rotor's command: the law, the heading, and the allocation."""

import math

from quadfail_ros.control.allocation import distribute, prioritise
from quadfail_ros.control.examination import wavering
from quadfail_ros.control.health import benched_command, idler
from quadfail_ros.control.memory import Core
from quadfail_ros.control.motion import Motion, Target
from quadfail_ros.control.paper import paper_law
from quadfail_ros.control.robust import robust_law
from quadfail_ros.geometry import clip, dot
from quadfail_ros.jit import kernel
from quadfail_ros.vehicle import Vehicle, actuator_for

CLIPPED_SWING = 0.3  # of the wavering, that is kept where it can only add thrust
KNEE = 0.02  # of its share, below which a rotor's speed is in proportion to the thrust asked
IDLE = 0.1  # of its share, that some rotor always gives in the air


@kernel
def _heading_torque(core: Core, motion: Motion, target: Target) -> float:
    """Turn the nose toward the heading, about the thrust axis."""
    nose = (math.cos(target.heading), math.sin(target.heading), 0.0)
    r1, r2, axis = motion.rotation
    side = (-nose[1], nose[0], 0.0)
    # The twist that is left of the attitude once its tilt is taken out.
    error = math.atan2(dot(nose, r2) - dot(side, r1), dot(nose, r1) + dot(side, r2))
    bandwidth = core.heading_bandwidth
    wanted = (bandwidth * 0.5 * clip(error, -1.0, 1.0) + target.heading_rate) * max(axis[2], 0.0)
    acceleration = 2.0 * bandwidth * (wanted - motion.rates[2])
    if not core.uses_paper_law:
        acceleration -= core.observer.steady_disturbance[2]
    torque = (core.vehicle if core.uses_paper_law else core.model).inertia[8] * acceleration
    torque += core.vehicle.rotational_linear_drag[2] * wanted
    return clip(torque, -core.allocator.max_yaw_torque, core.allocator.max_yaw_torque)


@kernel
def steer(core: Core, motion: Motion, target: Target) -> tuple[float, bool]:
    """Leave the rotors' thrusts in the allocator. Returns Ψ, and whether a limit was met."""
    vehicle, allocator, benched = core.model, core.allocator, core.benched
    if core.uses_paper_law:
        thrust, torque, error = paper_law(core.paper, core.vehicle, motion, target)
        core.regulator.ready = False
    else:
        thrust, torque, error = robust_law(
            core.robust, core.regulator, vehicle, core.observer, benched, motion, target
        )
    yaw = 0.0 if benched else _heading_torque(core, motion, target)
    distribute(allocator, benched, (thrust, torque[0], torque[1], yaw))
    examining = core.identifier.examine_for > 0.0 and not core.uses_paper_law
    saturated = False
    for rotor in range(4):
        share = core.observer.effectiveness[rotor]
        allocator.weakness[rotor] = 1.0 - share
        if examining and (not benched or rotor == idler(core.health, core.identifier)):
            swing = share * core.probe_amplitude * core.terms.share
            # A swing that the least thrust clips is a push, and an idler's cannot be taken back.
            room = max(allocator.thrusts[rotor] - share * vehicle.min_thrust, 0.0)
            swing = min(swing, room + CLIPPED_SWING * swing)
            allocator.thrusts[rotor] += swing * wavering(core.identifier, 1 if benched else rotor)
        low, high = share * vehicle.min_thrust, share * vehicle.max_thrust
        saturated = saturated or not (low <= allocator.thrusts[rotor] <= high or share == 0.0)
    if saturated and not (core.uses_paper_law and benched):  # the paper clips rotor by rotor
        prioritise(allocator, benched, vehicle.min_thrust, vehicle.max_thrust)
    return error, saturated


@kernel
def stopped(vehicle: Vehicle) -> float:
    """The command that stops a rotor: 0, whatever its least running speed."""
    return actuator_for(vehicle, 0.0) if vehicle.constant_speed > 0.0 else 0.0


@kernel
def command_rotors(core: Core) -> bool:
    """Turn the allocator's thrusts into `actuators`, unless absurd input has overflowed them."""
    vehicle, thrusts, shares = core.vehicle, core.allocator.thrusts, core.observer.effectiveness
    if not math.isfinite(thrusts[0] + thrusts[1] + thrusts[2] + thrusts[3]):
        return False
    most = max(thrusts[0], thrusts[1], thrusts[2], thrusts[3])
    idling = most < IDLE * core.terms.share and vehicle.min_thrust >= 0.0
    # Speed is the root of thrust, so near zero the least change would make the motor chatter.
    knee = 0.0 if core.uses_paper_law or vehicle.constant_speed else KNEE * core.terms.share
    for rotor in range(4):
        if core.benched >> rotor & 1:
            thrust = core.terms.share * benched_command(core.health, core.identifier, rotor)
            core.actuators[rotor] = actuator_for(vehicle, thrust) if thrust else stopped(vehicle)
        else:
            thrust = thrusts[rotor] / shares[rotor]
            if idling and not core.uses_paper_law:
                thrust += IDLE * core.terms.share - most
            if core.flight.footing.idled_for > 0.0:
                thrust = IDLE * core.terms.share
            if 0.0 < thrust < knee:
                thrust *= thrust / knee
            core.actuators[rotor] = actuator_for(vehicle, thrust)
    return True
