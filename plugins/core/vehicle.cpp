// Both Gazebos take a semi-implicit Euler step: new velocities from the forces at the start of
// the step, then a new pose from the new velocities. Two things here follow from that.
//
// The gyroscopic term Ω × JΩ is taken at the start of the step, which pumps energy into a
// wobbling body. So the torque applied is the one that makes the engine's step end where a
// Runge-Kutta step does. Contacts and other plugins add to it as usual.
//
// And the scheme is a leapfrog, which is of second order if its pose is read as being half a
// step ahead of its velocities. So the forces use the engine's pose as it is, and the report
// takes it back by half a step. So does the ground effect, which the built-in plant finds from the
// pose at the start of a step.
#include "core/vehicle.hpp"

namespace quadfail {
namespace {

constexpr Colour kDead{1, 0, 0};
constexpr Colour kDamaged{1, 0.6F, 0};

// With the pose at the time of the velocities.
Motion at_start(const Motion& motion, double step) {
  const Eigen::AngleAxisd back(-step / 2 * motion.rates.norm(), motion.rates.normalized());
  return {motion.position - step / 2 * motion.velocity, motion.velocity, motion.attitude * back,
          motion.rates};
}

}  // namespace

Vehicle::Vehicle(Settings settings, double mass, const Matrix& inertia)
    : settings_(std::move(settings)),
      mass_(mass),
      engine_inertia_(inertia),
      inertia_(settings_.inertia.value_or(inertia)),
      inverse_inertia_(inertia_.inverse()),
      lockstep_(Lockstep::claim(settings_.timeout)) {
  if (settings_.rotor_aerodynamics) blades_.emplace(settings_, mass);
  reset();
}

void Vehicle::reset() {
  for (int rotor = 0; rotor < kRotors; ++rotor) actuators_[rotor] = settings_.rotors[rotor].initial;
  command_.actuators = actuators_;
  command_.effectiveness.fill(1);
  extra_inflow_ = extra_thrust_ = {};
  starting_ = true;
}

Wrench Vehicle::update(double time, double step, const Motion& engine, const Painter& paint) {
  Motion motion = engine;
  if (starting_) {
    motion.velocity += settings_.initial_velocity;
    motion.rates += settings_.initial_angular_velocity;
    starting_ = false;
  }
  const double midway = time + step / 2;
  if (lockstep_) {
    while (command_.steps == 0)
      command_ = lockstep_->exchange(report(time - step / 2, step, at_start(motion, step)));
    --command_.steps;
  }
  show_damage(midway, paint);

  const Vector wind = settings_.wind + Vector(command_.gust.data());
  const Vector airspeed = motion.attitude.conjugate() * (motion.velocity - wind);
  const RotorEffect rotors = drive_rotors(midway, step, at_start(motion, step), airspeed);
  const Vector force = rotors.force - settings_.linear_drag.cwiseProduct(airspeed);
  const Vector launch = mass_ * (motion.velocity - engine.velocity) / step;
  const Vector gain = rates_after(motion.rates, rotors, step) - engine.rates;
  const Vector torque =
      engine_inertia_ * gain / step + engine.rates.cross(engine_inertia_ * engine.rates);
  return {motion.attitude * force + Vector(command_.force.data()) + launch,
          motion.attitude * torque};
}

// `time` is the middle of a step, so that a failure starts at the nearest step boundary.
Vehicle::Condition Vehicle::condition(int rotor, double time) const {
  Condition now{command_.effectiveness[rotor], true};
  for (const Failure& failure : settings_.failures) {
    const bool over = failure.duration && time >= failure.time + *failure.duration;
    if (failure.rotor != rotor || time < failure.time || over) continue;
    if (failure.duration && failure.remaining == 0 && !settings_.propulsion.variable_pitch()) {
      now.powered = false;
    } else {
      now.effectiveness = std::min(now.effectiveness, failure.remaining);
    }
  }
  return now;
}

Report Vehicle::report(double time, double step, const Motion& motion) const {
  Report report{};
  report.step = step;
  Vector::Map(report.position.data()) = motion.position;
  Vector::Map(report.velocity.data()) = motion.velocity;
  Matrix::Map(report.rotation.data()) = motion.attitude.toRotationMatrix().transpose();
  Vector::Map(report.rates.data()) = motion.rates;
  for (int rotor = 0; rotor < kRotors; ++rotor) {
    const double still =
        settings_.rotors[rotor].thrust_factor * settings_.propulsion.thrust(actuators_[rotor]);
    report.thrusts[rotor] = condition(rotor, time).effectiveness * (still + extra_thrust_[rotor]);
  }
  return report;
}

void Vehicle::show_damage(double time, const Painter& paint) {
  for (int rotor = 0; rotor < kRotors; ++rotor) {
    const auto [effectiveness, powered] = condition(rotor, time);
    const double left = powered ? effectiveness : 0;
    const std::string& visual = settings_.rotors[rotor].visual;
    if (left == shown_[rotor] || visual.empty()) continue;
    shown_[rotor] = left;
    paint(visual, left >= 1 ? std::nullopt : std::optional(left > 0 ? kDamaged : kDead));
  }
}

Vehicle::RotorEffect Vehicle::drive_rotors(double time, double step, const Motion& motion,
                                           const Vector& airspeed) {
  const Propulsion& propulsion = settings_.propulsion;
  RotorEffect effect;
  extra_thrust_.fill(0);
  for (int index = 0; index < kRotors; ++index) {
    const auto [left, powered] = condition(index, time);
    const double before = actuators_[index], command = powered ? command_.actuators[index] : 0;
    const double after = actuators_[index] = propulsion.follow(before, command, step);
    if (left == 0) continue;

    const Rotor& rotor = settings_.rotors[index];
    const double midway = propulsion.follow(before, command, step / 2);
    const HubLoads hub = hub_loads(index, midway, motion, airspeed);
    const double spin_up = (propulsion.speed(after) - propulsion.speed(before)) / step;
    effect.force += left * hub.force;
    effect.torque += left * (rotor.position.cross(hub.force) + hub.moment);
    effect.torque.z() += rotor.sign * propulsion.rotor_inertia * spin_up;
    effect.momentum -= rotor.sign * propulsion.rotor_inertia * propulsion.speed(midway);
  }
  return effect;
}

HubLoads Vehicle::hub_loads(int index, double actuator, const Motion& motion,
                            const Vector& airspeed) {
  const Propulsion& propulsion = settings_.propulsion;
  const Rotor& rotor = settings_.rotors[index];
  const StillRotor still{propulsion.speed(actuator), propulsion.thrust(actuator),
                         propulsion.drag_torque(actuator), -rotor.sign};
  if (!blades_ || rotor.thrust_factor != 1 || blades_->at_rest(still.speed)) {
    return {{0, 0, rotor.thrust_factor * still.thrust}, {0, 0, rotor.sign * still.torque}};
  }

  // Along its wake, a tilted rotor is farther from the ground.
  const Vector up = motion.attitude.conjugate() * Vector::UnitZ();
  const double downward = still.thrust > 0 ? up.z() : -up.z();
  double height = std::numeric_limits<double>::infinity();
  if (settings_.ground_height && downward > 0) {
    height = (motion.position.z() + up.dot(rotor.position) - *settings_.ground_height) / downward;
  }
  const Airflow air{airspeed + motion.rates.cross(rotor.position), motion.rates, height};
  const HubLoads loads = blades_->loads(still, air, extra_inflow_[index]);
  extra_thrust_[index] = loads.force.z() - still.thrust;
  return loads;
}

// One Runge-Kutta step of Euler's equation: J·Ω̇ = M − Ω × (J·Ω + h·e₃) − drag.
Vector Vehicle::rates_after(const Vector& rates, const RotorEffect& rotors, double step) const {
  const Vector torque = rotors.torque + Vector(command_.torque.data());
  const auto slope = [&](const Vector& at) -> Vector {
    const Vector momentum = inertia_ * at + rotors.momentum * Vector::UnitZ();
    const Vector damping =
        settings_.rotational_linear_drag + at.norm() * settings_.rotational_quadratic_drag;
    return inverse_inertia_ * (torque - at.cross(momentum) - damping.cwiseProduct(at));
  };
  const Vector first = slope(rates);
  const Vector second = slope(rates + step / 2 * first);
  const Vector third = slope(rates + step / 2 * second);
  const Vector fourth = slope(rates + step * third);
  return rates + step / 6 * (first + 2 * second + 2 * third + fourth);
}

}  // namespace quadfail
