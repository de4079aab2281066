#include "core/link_origin.hpp"

namespace quadfail {
namespace {

// The mean velocity of a point that turns about the origin for `time`, which may be negative.
Vector chord_velocity(const Vector& point, const Vector& rates, double time) {
  return (Eigen::AngleAxisd(time * rates.norm(), rates.normalized()) * point - point) / time;
}

}  // namespace

Motion LinkOrigin::read(const Motion& engine, double step) const {
  const Vector tangent = engine.rates.cross(centre);
  Motion motion = engine;
  motion.velocity += engine.attitude * (chord_velocity(centre, engine.rates, -step) - tangent);
  return motion;
}

Wrench LinkOrigin::apply(const Wrench& wanted, const Motion& engine, double step) const {
  const Vector& rates = engine.rates;
  const Vector torque = engine.attitude.conjugate() * wanted.torque;
  const Vector spin_up = inertia.inverse() * (torque - rates.cross(inertia * rates));

  // The centre's acceleration about the origin: what the engine allows for, and what its step gives.
  const Vector allowed = spin_up.cross(centre) + rates.cross(rates.cross(centre));
  const Vector before = chord_velocity(centre, rates, -step);
  const Vector after = chord_velocity(centre, rates + step * spin_up, step);
  const Vector force = wanted.force + engine.attitude * (mass * (allowed - (after - before) / step));
  return {force, wanted.torque + (engine.attitude * centre).cross(force)};
}

}  // namespace quadfail
