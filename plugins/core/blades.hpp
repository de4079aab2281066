// A rotor's aerodynamics: blade elements with momentum inflow. It mirrors blades.py and rotors.py
// in quadfail_ros/sim, and docs/plant.md has the equations in the same letters.
#pragma once

#include "core/settings.hpp"

namespace quadfail {

// What a rotor does in still air, at rest.
struct StillRotor {
  double speed;
  double thrust;
  double torque;   // of its drag
  double turning;  // +1 for ccw
};

// What a rotor meets, in the link's frame.
struct Airflow {
  Vector velocity;  // of its hub through the air
  Vector rates;     // of the body
  double height;    // above the ground, along its wake; infinite if that meets none
};

// In the link's frame, at the hub.
struct HubLoads {
  Vector force;
  Vector moment;
};

class Blades {
 public:
  // With the radius and stiffness of the settings, or else those usual for the vehicle's size.
  Blades(const Settings& settings, double mass);

  bool at_rest(double speed) const;

  // `extra_inflow` is the induced velocity beyond that in still air. Each call refines it by one
  // Newton step, so the caller keeps it for each rotor from one physics step to the next.
  HubLoads loads(const StillRotor& still, const Airflow& air, double& extra_inflow) const;

 private:
  double ground_factor(double height, double across, double induced) const;

  double radius_;
  double stiffness_;
  double lift_gain_;      // K = ρ·A·σ·a / 2
  double momentum_gain_;  // 2·ρ·A
};

}  // namespace quadfail
