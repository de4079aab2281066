#include "core/blades.hpp"

namespace quadfail {
namespace {

constexpr double kGravity = 9.81;                 // m/s²
constexpr double kAirDensity = 1.225;             // kg/m³
constexpr double kSolidityTimesLiftSlope = 0.68;  // σ·a
constexpr double kRadiusPerSpacing = 0.4;         // of the distance between the two nearest rotors
constexpr double kStiffnessPerDamping = 3;
constexpr double kMostInduced = 0.85;  // of the torque in still air; the rest is profile drag
constexpr double kSlowestTip = 1e-3;   // m/s

double square(double value) { return value * value; }

double spacing(const std::array<Rotor, kRotors>& rotors) {
  double least = std::numeric_limits<double>::infinity();
  for (int first = 0; first < kRotors; ++first) {
    for (int second = 0; second < first; ++second) {
      least = std::min(least, (rotors[first].position - rotors[second].position).head<2>().norm());
    }
  }
  return least;
}

}  // namespace

Blades::Blades(const Settings& settings, double mass) {
  const Propulsion& rotors = settings.propulsion;
  radius_ = rotors.rotor_radius.value_or(kRadiusPerSpacing * spacing(settings.rotors));
  const double air = kAirDensity * M_PI * square(radius_);
  lift_gain_ = 0.5 * air * kSolidityTimesLiftSlope;
  momentum_gain_ = 2 * air;
  const double hover_speed =
      rotors.speed(std::sqrt(mass * kGravity / kRotors / rotors.thrust_gain));
  const double damping = lift_gain_ * radius_ * square(hover_speed * radius_) / 8;
  stiffness_ = rotors.blade_stiffness.value_or(kStiffnessPerDamping * damping);
}

bool Blades::at_rest(double speed) const { return speed * radius_ <= kSlowestTip; }

// The share of its induced velocity that a rotor keeps near the ground.
double Blades::ground_factor(double height, double across, double induced) const {
  if (induced == 0) return 1;
  const double nearness = radius_ / (4 * std::max(height, radius_ / 2));
  return 1 - square(nearness * induced) / (square(induced) + square(across));
}

HubLoads Blades::loads(const StillRotor& still, const Airflow& air, double& extra_inflow) const {
  const double radius = radius_, gain = lift_gain_, turning = still.turning;

  // The pitch, and the split of the torque, with which the equations give the still figures.
  const double still_tip = still.speed * radius;
  const double still_inflow =
      std::copysign(std::sqrt(std::abs(still.thrust) / momentum_gain_), still.thrust);
  const double pitch = 3 / still_tip * (still.thrust / still_tip / gain + still_inflow / 2);
  const double ideal = still.thrust * still_inflow / still.speed;
  const double most = kMostInduced * std::max(still.torque, 0.0);
  const double induced_share = ideal > most ? most / ideal : 1;

  const double tip =
      still_tip + std::clamp(turning * air.rates.z() * radius, -still_tip / 2, still_tip / 2);
  const double w = std::clamp(air.velocity.z(), -tip / 2, tip / 2);
  Eigen::Vector2d u = air.velocity.head<2>();
  if (u.norm() > tip / 2) u *= tip / 2 / u.norm();
  const double u_squared = u.squaredNorm();
  const double kept = ground_factor(air.height, u.norm(), still_inflow);

  // One Newton step on: thrust by momentum = thrust by blade elements = lift − slope·v.
  const double lift = gain * (pitch * (tip * tip / 3 + u_squared / 2) - tip * w / 2);
  const double slope = gain * tip * kept / 2;
  double v = still_inflow + extra_inflow;
  const double vortex_ring = w * v < 0 ? w * w / 8 : 0;
  const double flow = std::max(std::sqrt(u_squared + square(w + v) + vortex_ring), 1e-9);
  v -= (momentum_gain_ * v * flow + slope * v - lift) /
       (momentum_gain_ * (flow + v * (w + v) / flow) + slope);
  extra_inflow = v - still_inflow;
  const double thrust = lift - slope * v, through = w + kept * v;

  const double profile = (still.torque - induced_share * ideal) / square(still_tip);
  const double torque =
      induced_share * thrust * through * radius / tip + profile * (tip * tip + u_squared);
  const double drag = 2 * profile * tip / radius + gain * pitch * through / 2;

  // The advancing side lifts more, the downwind side less, and the side that sinks more.
  const double rolling = -turning * gain * radius * (pitch * tip / 3 - through / 4);
  const double lever = gain * radius * tip / 8;
  const double pitching = lever * kept * v / (flow + std::abs(w + v));
  const double x = rolling * u.x() + pitching * u.y() - lever * radius * air.rates.x();
  const double y = rolling * u.y() - pitching * u.x() - lever * radius * air.rates.y();

  // The disc tilts under that moment, until the blades' stiffness and their own lift balance it.
  const double damping = turning * lever * tip;
  const double compliance = 1 / (square(stiffness_) + square(damping));
  const double tilt_x = compliance * (stiffness_ * x - damping * y);
  const double tilt_y = compliance * (stiffness_ * y + damping * x);
  return {{thrust * tilt_y - drag * u.x(), -thrust * tilt_x - drag * u.y(), thrust},
          {stiffness_ * tilt_x, stiffness_ * tilt_y, -turning * torque}};
}

}  // namespace quadfail
