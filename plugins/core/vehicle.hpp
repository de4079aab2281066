// The rotors and the air, as a wrench on a body that a physics engine moves.
#pragma once

#include <Eigen/Geometry>
#include <functional>

#include "core/blades.hpp"
#include "core/lockstep.hpp"
#include "core/settings.hpp"

namespace quadfail {

// Of the centre of mass, with the link's axes.
struct Motion {
  Vector position;
  Vector velocity;  // world frame
  Eigen::Quaterniond attitude;
  Vector rates;  // link frame
};

// In the world frame, at the centre of mass.
struct Wrench {
  Vector force;
  Vector torque;
};

struct Colour {
  float red, green, blue;
};

// Gives a visual of the link a colour, or else its own again.
using Painter = std::function<void(const std::string& visual, std::optional<Colour>)>;

class Vehicle {
 public:
  // `inertia` is the one that the engine has for the link, about the centre of mass.
  Vehicle(Settings settings, double mass, const Matrix& inertia);

  // Go back to how the flight starts.
  void reset();

  // What to apply during the physics step from `time` to `time + step`. In lockstep this waits
  // for a command whenever the last one has run out.
  Wrench update(double time, double step, const Motion& engine, const Painter& paint);

 private:
  // In the link's frame, at the centre of mass.
  struct RotorEffect {
    Vector force = Vector::Zero();
    Vector torque = Vector::Zero();
    double momentum = 0;  // along z
  };

  struct Condition {
    double effectiveness;
    bool powered;  // a motor that is not runs down
  };

  Condition condition(int rotor, double time) const;
  Report report(double time, double step, const Motion& motion) const;
  void show_damage(double time, const Painter& paint);
  RotorEffect drive_rotors(double time, double step, const Motion& motion, const Vector& airspeed);
  HubLoads hub_loads(int index, double actuator, const Motion& motion, const Vector& airspeed);
  Vector rates_after(const Vector& rates, const RotorEffect& rotors, double step) const;

  Settings settings_;
  double mass_;
  Matrix engine_inertia_;
  Matrix inertia_;
  Matrix inverse_inertia_;
  std::optional<Blades> blades_;  // where the rotors feel the air
  std::unique_ptr<Lockstep> lockstep_;
  Command command_{};
  PerRotor actuators_{};
  PerRotor extra_inflow_{};  // beyond that in still air, at the last step
  PerRotor extra_thrust_{};
  PerRotor shown_{1, 1, 1, 1};
  bool starting_ = true;
};

}  // namespace quadfail
