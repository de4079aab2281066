// DART steps a link's origin and takes forces there, where a `Vehicle` deals in the centre of mass.
// If the two are apart, the origin circles the centre, and an Euler step along that circle pushes
// the centre off its path: by 6 cm/s within a second, for 11 cm at 25 rad/s.
#pragma once

#include "core/vehicle.hpp"

namespace quadfail {

struct LinkOrigin {
  Vector centre;  // of mass, in the link's frame
  double mass;
  Matrix inertia;  // about the centre

  // The engine's motion, with the velocity at which the centre really moved in the last step.
  Motion read(const Motion& engine, double step) const;

  // The wrench at the origin that makes the centre move as if the engine stepped it by `wanted`.
  Wrench apply(const Wrench& wanted, const Motion& engine, double step) const;
};

}  // namespace quadfail
