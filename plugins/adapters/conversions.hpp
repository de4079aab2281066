// Between Eigen and Gazebo's maths library, under either of its names.
#pragma once

#include "core/vehicle.hpp"

namespace quadfail {

template <typename Vector3>
Vector to_vector(const Vector3& vector) {
  return {vector.X(), vector.Y(), vector.Z()};
}

template <typename Vector3>
Vector3 from_vector(const Vector& vector) {
  return {vector.x(), vector.y(), vector.z()};
}

template <typename Matrix3>
Matrix to_matrix(const Matrix3& matrix) {
  Matrix result;
  for (int index = 0; index < 9; ++index) result(index / 3, index % 3) = matrix(index / 3, index % 3);
  return result;
}

template <typename Pose3, typename Vector3>
Motion to_motion(const Pose3& pose, const Vector3& velocity, const Vector3& rates) {
  const auto& turn = pose.Rot();
  const Eigen::Quaterniond attitude(turn.W(), turn.X(), turn.Y(), turn.Z());
  return {to_vector(pose.Pos()), to_vector(velocity), attitude, to_vector(rates)};
}

// Give a material message a colour that shows in any light.
template <typename Material>
void set_colour(Material& material, std::optional<Colour> colour) {
  const auto set = [](auto* field, Colour value) {
    field->set_r(value.red);
    field->set_g(value.green);
    field->set_b(value.blue);
    field->set_a(1);
  };
  if (colour) {
    set(material.mutable_ambient(), *colour);
    set(material.mutable_diffuse(), *colour);
    set(material.mutable_emissive(), *colour);
  } else if (!material.has_emissive()) {
    set(material.mutable_emissive(), Colour{0, 0, 0});
  }
}

}  // namespace quadfail
