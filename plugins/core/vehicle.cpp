// Both Gazebos take a semi-implicit Euler step: new velocities from the forces at the start of
// the step, then a new pose from the new velocities. Two things here follow from that.
//
// The gyroscopic term Ω × JΩ is taken at the start of the step, which pumps energy into a
// wobbling body. So the torque applied is the one that makes the engine's step end where a
// Runge-Kutta step does. Contacts and other plugins add to it as usual.
//
// And the scheme is a leapfrog, which is of second order if its pose is read as being half a
// step ahead of its velocities. So the forces use the engine's pose as it is, and the report
// takes it back by half a step.
#include "core/vehicle.hpp"

namespace quadfail {
namespace {

constexpr Colour kDead{1, 0, 0};
constexpr Colour kDamaged{1, 0.6F, 0};

}  // namespace

Vehicle::Vehicle(Settings settings, double mass, const Matrix& inertia)
    : settings_(std::move(settings)),
      mass_(mass),
      engine_inertia_(inertia),
      inertia_(settings_.inertia.value_or(inertia)),
      inverse_inertia_(inertia_.inverse()),
      lockstep_(Lockstep::claim(settings_.timeout)) {
  reset();
}

void Vehicle::reset() {
  for (int rotor = 0; rotor < kRotors; ++rotor) actuators_[rotor] = settings_.rotors[rotor].initial;
  command_.actuators = actuators_;
  command_.effectiveness.fill(1);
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
    while (command_.steps == 0) command_ = lockstep_->exchange(report(time - step / 2, step, motion));
    --command_.steps;
  }
  show_damage(midway, paint);

  const RotorEffect rotors = drive_rotors(midway, step);
  const Vector airspeed = motion.attitude.conjugate() * (motion.velocity - settings_.wind);
  const Vector force = rotors.thrust * Vector::UnitZ() - settings_.linear_drag.cwiseProduct(airspeed);
  const Vector launch = mass_ * (motion.velocity - engine.velocity) / step;
  const Vector gain = rates_after(motion.rates, rotors, step) - engine.rates;
  const Vector torque =
      engine_inertia_ * gain / step + engine.rates.cross(engine_inertia_ * engine.rates);
  return {motion.attitude * force + launch, motion.attitude * torque};
}

// `time` is the middle of a step, so that a failure starts at the nearest step boundary.
double Vehicle::effectiveness(int rotor, double time) const {
  double left = command_.effectiveness[rotor];
  for (const Failure& failure : settings_.failures) {
    if (failure.rotor == rotor && time >= failure.time) left = std::min(left, failure.remaining);
  }
  return left;
}

Report Vehicle::report(double time, double step, const Motion& motion) const {
  const Eigen::AngleAxisd back(-step / 2 * motion.rates.norm(), motion.rates.normalized());
  Report report{};
  report.step = step;
  Vector::Map(report.position.data()) = motion.position - step / 2 * motion.velocity;
  Vector::Map(report.velocity.data()) = motion.velocity;
  Matrix::Map(report.rotation.data()) = (motion.attitude * back).toRotationMatrix().transpose();
  Vector::Map(report.rates.data()) = motion.rates;
  for (int rotor = 0; rotor < kRotors; ++rotor) {
    report.thrusts[rotor] = effectiveness(rotor, time) * settings_.propulsion.thrust(actuators_[rotor]);
  }
  return report;
}

void Vehicle::show_damage(double time, const Painter& paint) {
  for (int rotor = 0; rotor < kRotors; ++rotor) {
    const double left = effectiveness(rotor, time);
    const std::string& visual = settings_.rotors[rotor].visual;
    if (left == shown_[rotor] || visual.empty()) continue;
    shown_[rotor] = left;
    paint(visual, left >= 1 ? std::nullopt : std::optional(left > 0 ? kDamaged : kDead));
  }
}

Vehicle::RotorEffect Vehicle::drive_rotors(double time, double step) {
  const Propulsion& propulsion = settings_.propulsion;
  RotorEffect effect;
  for (int index = 0; index < kRotors; ++index) {
    const double before = actuators_[index], command = command_.actuators[index];
    const double after = actuators_[index] = propulsion.follow(before, command, step);
    const double left = effectiveness(index, time);
    if (left == 0) continue;

    const Rotor& rotor = settings_.rotors[index];
    const double midway = propulsion.follow(before, command, step / 2);
    const double thrust = left * propulsion.thrust(midway);
    const double spin_up = (propulsion.speed(after) - propulsion.speed(before)) / step;
    const double reaction = left * propulsion.drag_torque(midway) + propulsion.rotor_inertia * spin_up;
    effect.thrust += thrust;
    effect.torque += Vector(rotor.position.y() * thrust, -rotor.position.x() * thrust, rotor.sign * reaction);
    effect.momentum -= rotor.sign * propulsion.rotor_inertia * propulsion.speed(midway);
  }
  return effect;
}

// One Runge-Kutta step of Euler's equation: J·Ω̇ = M − Ω × (J·Ω + h·e₃) − drag.
Vector Vehicle::rates_after(const Vector& rates, const RotorEffect& rotors, double step) const {
  const auto slope = [&](const Vector& at) -> Vector {
    const Vector momentum = inertia_ * at + rotors.momentum * Vector::UnitZ();
    const Vector damping =
        settings_.rotational_linear_drag + at.norm() * settings_.rotational_quadratic_drag;
    return inverse_inertia_ * (rotors.torque - at.cross(momentum) - damping.cwiseProduct(at));
  };
  const Vector first = slope(rates);
  const Vector second = slope(rates + step / 2 * first);
  const Vector third = slope(rates + step / 2 * second);
  const Vector fourth = slope(rates + step * third);
  return rates + step / 6 * (first + 2 * second + 2 * third + fourth);
}

}  // namespace quadfail
