// What the plugin's SDF element says. docs/simulators.md lists the elements.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "core/propulsion.hpp"

namespace quadfail {

using Vector = Eigen::Vector3d;
using Matrix = Eigen::Matrix3d;

// An XML element, free of any SDFormat version.
struct Element {
  std::string name;
  std::string text;
  std::vector<Element> children;
};

// Copy an sdf::ElementPtr. Every SDFormat version has these methods.
template <typename SdfElement>
Element copy_element(const SdfElement& sdf) {
  Element element{sdf->GetName(), sdf->GetValue() ? sdf->GetValue()->GetAsString() : "", {}};
  for (auto child = sdf->GetFirstElement(); child; child = child->GetNextElement()) {
    element.children.push_back(copy_element(child));
  }
  return element;
}

struct Rotor {
  Vector position;  // from the centre of mass, in the link's axes
  double sign;      // of its reaction torque along z: +1 for cw
  double initial;   // its actuator value at the start
  std::string visual;
  double thrust_factor;  // negative for one that turns backwards
};

struct Failure {
  int rotor;  // from 0
  double time;
  double remaining;
  std::optional<double> duration;
};

struct Settings {
  std::string link_name;
  std::array<Rotor, kRotors> rotors;
  Propulsion propulsion;
  Vector linear_drag;
  Vector rotational_linear_drag;
  Vector rotational_quadratic_drag;
  bool rotor_aerodynamics;
  std::optional<double> ground_height;  // of the plane that gives ground effect
  Vector wind;
  Vector initial_velocity;          // world frame
  Vector initial_angular_velocity;  // link frame
  std::optional<Matrix> inertia;    // where it is not the link's
  std::vector<Failure> failures;
  double timeout;
};

// Throws std::runtime_error, naming the element that is missing, unknown or wrong.
Settings read_settings(const Element& plugin);

// Throws likewise unless the model has the link and the visuals that the settings name.
void check_names(const Settings& settings, bool has_link,
                 const std::function<bool(const std::string&)>& has_visual);

}  // namespace quadfail
