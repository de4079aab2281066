#include "core/settings.hpp"

#include <Eigen/LU>
#include <set>
#include <sstream>
#include <stdexcept>

namespace quadfail {
namespace {

constexpr double kDefaultTimeout = 600;  // s

// The children of one element. It remembers which were asked for, to refuse the others.
class Reader {
 public:
  explicit Reader(const Element& element) : element_(element) {}

  void require(bool condition, const std::string& name, const std::string& problem) const {
    if (!condition)
      throw std::runtime_error("<" + name + "> in <" + element_.name + "> " + problem);
  }

  std::vector<const Element*> all(const std::string& name) {
    known_.insert(name);
    std::vector<const Element*> found;
    for (const Element& child : element_.children) {
      if (child.name == name) found.push_back(&child);
    }
    return found;
  }

  const Element* find(const std::string& name) {
    const auto found = all(name);
    require(found.size() <= 1, name, "is repeated");
    return found.empty() ? nullptr : found.front();
  }

  std::string text(const std::string& name) {
    const Element* child = find(name);
    require(child, name, "is missing");
    const char* blank = " \t\r\n";
    const std::string tail = child->text.substr(0, child->text.find_last_not_of(blank) + 1);
    return tail.empty() ? tail : tail.substr(tail.find_first_not_of(blank));
  }

  template <int count>
  Eigen::Matrix<double, count, 1> numbers(const std::string& name) {
    std::istringstream stream(text(name));
    stream.imbue(std::locale::classic());
    Eigen::Matrix<double, count, 1> values;
    for (int index = 0; index < count; ++index) stream >> values[index];
    const std::string wanted = count == 1 ? "a number" : std::to_string(count) + " numbers";
    require(stream && stream.eof(), name, "must be " + wanted + ", not '" + stream.str() + "'");
    return values;
  }

  double number(const std::string& name) { return numbers<1>(name)[0]; }

  double positive(const std::string& name) {
    require(number(name) > 0, name, "must be more than 0");
    return number(name);
  }

  double non_negative(const std::string& name) {
    require(number(name) >= 0, name, "must not be negative");
    return number(name);
  }

  double non_negative_or_zero(const std::string& name) {
    return find(name) ? non_negative(name) : 0;
  }

  std::optional<double> positive_or_none(const std::string& name) {
    return find(name) ? std::optional(positive(name)) : std::nullopt;
  }

  bool flag(const std::string& name) {
    const std::string word = find(name) ? text(name) : "false";
    const bool set = word == "true" || word == "1";
    require(set || word == "false" || word == "0", name,
            "must be true or false, not '" + word + "'");
    return set;
  }

  Vector vector_or_zero(const std::string& name) {
    return find(name) ? numbers<3>(name) : Vector(0, 0, 0);
  }

  void refuse_unknown() const {
    std::string choices;
    for (const std::string& name : known_) choices += " <" + name + ">";
    for (const Element& child : element_.children) {
      require(known_.count(child.name), child.name, "is unknown; the elements are" + choices);
    }
  }

 private:
  const Element& element_;
  std::set<std::string> known_;
};

// What both kinds of rotor have.
void read_blades(Reader& reader, Propulsion& rotors) {
  rotors.rotor_inertia = reader.non_negative_or_zero("rotor_inertia");
  rotors.rotor_radius = reader.positive_or_none("rotor_radius");
  if (reader.find("blade_stiffness"))
    rotors.blade_stiffness = reader.non_negative("blade_stiffness");
}

Propulsion read_fixed_pitch(Reader reader) {
  Propulsion rotors;
  rotors.thrust_gain = reader.positive("thrust_coefficient");
  rotors.torque_polynomial = {0, 0, reader.non_negative("torque_coefficient")};
  rotors.min_actuator = reader.non_negative_or_zero("min_speed");
  rotors.max_actuator = reader.number("max_speed");
  reader.require(rotors.max_actuator > rotors.min_actuator, "max_speed", "must exceed <min_speed>");
  rotors.lag_up = reader.non_negative_or_zero("time_constant_up");
  rotors.lag_down = reader.non_negative_or_zero("time_constant_down");
  read_blades(reader, rotors);
  reader.refuse_unknown();
  return rotors;
}

Propulsion read_variable_pitch(Reader reader) {
  Propulsion rotors;
  const double speed = rotors.constant_speed = reader.positive("speed");
  rotors.thrust_gain = reader.positive("lift_coefficient") * speed * speed;
  const Vector drag = reader.numbers<3>("drag_coefficients");
  rotors.torque_polynomial = {drag[0] * speed * speed, drag[2] * speed, drag[1] * speed * speed};
  rotors.min_actuator = reader.number("min_pitch");
  rotors.max_actuator = reader.number("max_pitch");
  reader.require(rotors.max_actuator > rotors.min_actuator, "max_pitch", "must exceed <min_pitch>");
  rotors.lag_up = rotors.lag_down = reader.non_negative_or_zero("time_constant");
  if (reader.find("max_pitch_rate")) rotors.max_actuator_rate = reader.positive("max_pitch_rate");
  read_blades(reader, rotors);
  reader.refuse_unknown();
  return rotors;
}

Rotor read_rotor(Reader reader, const Propulsion& propulsion) {
  const std::string spin = reader.text("spin");
  reader.require(spin == "cw" || spin == "ccw", "spin", "must be cw or ccw, not '" + spin + "'");
  const double initial = reader.find("initial") ? reader.number("initial") : 0;
  const Rotor rotor{reader.numbers<3>("position"), spin == "cw" ? 1.0 : -1.0,
                    propulsion.target(initial), reader.find("visual") ? reader.text("visual") : "",
                    reader.find("thrust_factor") ? reader.number("thrust_factor") : 1};
  reader.refuse_unknown();
  return rotor;
}

Failure read_failure(Reader reader) {
  const double rotor = reader.number("rotor");
  reader.require(rotor >= 1 && rotor <= kRotors && rotor == std::floor(rotor), "rotor",
                 "must be 1, 2, 3 or 4");
  const Failure failure{static_cast<int>(rotor) - 1, reader.non_negative_or_zero("time"),
                        reader.non_negative_or_zero("remaining"),
                        reader.positive_or_none("duration")};
  reader.require(failure.remaining <= 1, "remaining", "must be from 0 to 1");
  reader.refuse_unknown();
  return failure;
}

void read_drag(Reader reader, Settings& settings) {
  const auto coefficients = [&reader](const std::string& name) {
    const Vector values = reader.vector_or_zero(name);
    reader.require(values.minCoeff() >= 0, name, "must not be negative");
    return values;
  };
  settings.linear_drag = coefficients("linear");
  settings.rotational_linear_drag = coefficients("rotational_linear");
  settings.rotational_quadratic_drag = coefficients("rotational_quadratic");
  reader.refuse_unknown();
}

Matrix read_inertia(Reader& reader) {
  const Matrix inertia(reader.numbers<9>("inertia").data());
  const bool definite = inertia(0, 0) > 0 && inertia.topLeftCorner<2, 2>().determinant() > 0 &&
                        inertia.determinant() > 0;
  reader.require(definite && inertia.isApprox(inertia.transpose(), 1e-6), "inertia",
                 "must be symmetric and positive definite");
  return inertia;
}

}  // namespace

Settings read_settings(const Element& plugin) {
  Reader reader(plugin);
  Settings settings;
  settings.link_name = reader.text("link_name");

  const Element* fixed = reader.find("fixed_pitch");
  const Element* variable = reader.find("variable_pitch");
  reader.require(fixed || variable, "fixed_pitch", "is missing, and so is <variable_pitch>");
  reader.require(!(fixed && variable), "fixed_pitch", "cannot go with <variable_pitch>");
  settings.propulsion =
      fixed ? read_fixed_pitch(Reader(*fixed)) : read_variable_pitch(Reader(*variable));

  const auto rotors = reader.all("rotor");
  reader.require(rotors.size() == kRotors, "rotor",
                 "must appear 4 times, not " + std::to_string(rotors.size()));
  for (int index = 0; index < kRotors; ++index) {
    settings.rotors[index] = read_rotor(Reader(*rotors[index]), settings.propulsion);
  }
  for (const Element* failure : reader.all("failure")) {
    settings.failures.push_back(read_failure(Reader(*failure)));
  }

  const Element no_drag;
  const Element* drag = reader.find("drag");
  read_drag(Reader(drag ? *drag : no_drag), settings);
  settings.rotor_aerodynamics = reader.flag("rotor_aerodynamics");
  if (reader.find("ground_height")) settings.ground_height = reader.number("ground_height");
  reader.require(settings.rotor_aerodynamics || !settings.ground_height, "ground_height",
                 "has no effect unless <rotor_aerodynamics> is true");
  settings.wind = reader.vector_or_zero("wind");
  settings.initial_velocity = reader.vector_or_zero("initial_velocity");
  settings.initial_angular_velocity = reader.vector_or_zero("initial_angular_velocity");
  if (reader.find("inertia")) settings.inertia = read_inertia(reader);
  settings.timeout = reader.positive_or_none("timeout").value_or(kDefaultTimeout);
  reader.refuse_unknown();
  return settings;
}

void check_names(const Settings& settings, bool has_link,
                 const std::function<bool(const std::string&)>& has_visual) {
  if (!has_link) {
    throw std::runtime_error("<link_name>: the model has no link '" + settings.link_name + "'");
  }
  for (const Rotor& rotor : settings.rotors) {
    if (!rotor.visual.empty() && !has_visual(rotor.visual)) {
      throw std::runtime_error("<visual>: the link has no visual '" + rotor.visual + "'");
    }
  }
}

}  // namespace quadfail
