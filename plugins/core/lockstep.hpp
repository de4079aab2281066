// The link to quadfail_ros/sim/gazebo/plant.py: one report out, one command in, in turn.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "core/propulsion.hpp"

namespace quadfail {

// Raise it, here and in plant.py, when either message changes its layout or its meaning.
constexpr std::uint64_t kLinkVersion = 2;

// Both go over the socket as they lie in memory.
struct Report {
  std::uint64_t version = kLinkVersion;
  std::uint64_t frame;  // how many commands have been carried out
  double step;          // of the physics engine, in s
  std::array<double, 3> position;
  std::array<double, 3> velocity;
  std::array<double, 9> rotation;  // row by row
  std::array<double, 3> rates;
  PerRotor thrusts;
};

struct Command {
  std::uint64_t frame;  // of the report that it answers
  std::uint64_t steps;  // for how many physics steps it holds
  PerRotor actuators;
  PerRotor effectiveness;
  std::array<double, 3> gust;    // world frame, on top of the steady wind
  std::array<double, 3> force;   // world frame, at the centre of mass
  std::array<double, 3> torque;  // link frame
};

class Lockstep {
 public:
  // Connect to the socket that QUADFAIL_SOCKET names. It is null without that variable, and
  // for every vehicle after the first.
  static std::unique_ptr<Lockstep> claim(double timeout);

  Lockstep(const std::string& path, double timeout);
  Lockstep(const Lockstep&) = delete;
  Lockstep& operator=(const Lockstep&) = delete;
  ~Lockstep();

  // Send a report and wait for its command. A server that was started for a flight has no use
  // after it, so this ends the process if the other side has gone, is silent or is out of step.
  Command exchange(Report report);

 private:
  int socket_;
  double timeout_;
  std::uint64_t frame_ = 0;
};

// Say why the plugin cannot work. This also ends a server that was started for a flight.
void give_up(const std::string& reason);

}  // namespace quadfail
