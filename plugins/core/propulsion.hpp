// One rotor's actuator, thrust and drag. It mirrors quadfail_ros/vehicle.py.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <optional>

namespace quadfail {

constexpr int kRotors = 4;
using PerRotor = std::array<double, kRotors>;

// An actuator value is a rotor speed in rad/s, or a blade pitch in rad.
struct Propulsion {
  double constant_speed = 0;                  // of variable-pitch rotors; 0 for fixed-pitch ones
  double thrust_gain = 0;                     // thrust per pitch, or per speed²
  std::array<double, 3> torque_polynomial{};  // in the actuator value, constant term first
  double min_actuator = 0;
  double max_actuator = 0;
  double lag_up = 0;
  double lag_down = 0;
  double max_actuator_rate = std::numeric_limits<double>::infinity();
  double rotor_inertia = 0;
  std::optional<double> rotor_radius;  // only `Blades` uses these two
  std::optional<double> blade_stiffness;

  bool variable_pitch() const { return constant_speed > 0; }

  double speed(double actuator) const { return variable_pitch() ? constant_speed : actuator; }

  double thrust(double actuator) const {
    return thrust_gain * (variable_pitch() ? actuator : actuator * actuator);
  }

  double drag_torque(double actuator) const {
    const auto& [constant, linear, quadratic] = torque_polynomial;
    return constant + actuator * (linear + actuator * quadratic);
  }

  // Where a command leads in the end. A speed of 0 stops a motor, whatever its idle speed.
  double target(double command) const {
    if (!variable_pitch() && command <= 0) return 0;
    return std::clamp(command, min_actuator, max_actuator);
  }

  // Where a motor or servo is after chasing a command: first-order lag, then the rate limit.
  double follow(double actuator, double command, double duration) const {
    double gap = target(command) - actuator;
    const double lag = gap > 0 ? lag_up : lag_down;
    if (lag > 0) gap *= 1 - std::exp(-duration / lag);
    const double reach = max_actuator_rate * duration;
    return actuator + std::clamp(gap, -reach, reach);
  }
};

}  // namespace quadfail
