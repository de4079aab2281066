// The rotor plugin for gz-sim 8, 9 and 10: Gazebo Harmonic, Ionic and Jetty.
#include <gz/plugin/Register.hh>
#include <gz/sim/Conversions.hh>
#include <gz/sim/Link.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/System.hh>
#include <gz/sim/Util.hh>
#include <gz/sim/components/AngularVelocity.hh>
#include <gz/sim/components/Inertial.hh>
#include <gz/sim/components/LinearVelocity.hh>
#include <gz/sim/components/Material.hh>
#include <gz/sim/components/ParentEntity.hh>
#include <gz/sim/components/Pose.hh>
#include <gz/sim/components/VisualCmd.hh>

#include "adapters/conversions.hpp"
#include "core/link_origin.hpp"

namespace quadfail {

namespace sim = gz::sim;
namespace components = gz::sim::components;
using gz::math::Pose3d;
using gz::math::Vector3d;

class Rotors : public sim::System, public sim::ISystemConfigure, public sim::ISystemPreUpdate {
 public:
  void Configure(const sim::Entity& entity, const std::shared_ptr<const sdf::Element>& sdf,
                 sim::EntityComponentManager& world, sim::EventManager&) override try {
    const Settings settings = read_settings(copy_element(sdf));
    link_ = sim::Link(sim::Model(entity).LinkByName(world, settings.link_name));
    check_names(settings, link_.Valid(world), [&](const std::string& visual) {
      return link_.VisualByName(world, visual) != sim::kNullEntity;
    });
    const auto inertial = world.Component<components::Inertial>(link_.Entity())->Data();
    origin_ = {to_vector(inertial.Pose().Pos()), inertial.MassMatrix().Mass(),
               to_matrix(inertial.Moi())};
    vehicle_.emplace(settings, origin_.mass, origin_.inertia);
  } catch (const std::runtime_error& error) {
    give_up(error.what());
  }

  void PreUpdate(const sim::UpdateInfo& info, sim::EntityComponentManager& world) override {
    if (!vehicle_ || info.paused || info.dt.count() <= 0 || !link_.Valid(world)) return;
    if (probe_ == sim::kNullEntity) AttachProbe(world);

    using Seconds = std::chrono::duration<double>;
    const double step = Seconds(info.dt).count();
    const Motion motion =
        to_motion(world.Component<components::WorldPose>(probe_)->Data(),
                  world.Component<components::WorldLinearVelocity>(probe_)->Data(),
                  world.Component<components::AngularVelocity>(probe_)->Data());
    const Wrench wanted =
        vehicle_->update(Seconds(info.simTime - info.dt).count(), step, origin_.read(motion, step),
                         [&](const auto& visual, auto colour) { Paint(world, visual, colour); });
    const Wrench wrench = origin_.apply(wanted, motion, step);
    link_.AddWorldWrench(world, from_vector<Vector3d>(wrench.force),
                         from_vector<Vector3d>(wrench.torque));
  }

 private:
  // Gazebo refreshes a link's own state only once its pose has changed, so one that has just
  // landed keeps the velocity of its fall. An entity fixed to the link is refreshed every step.
  void AttachProbe(sim::EntityComponentManager& world) {
    const Pose3d offset(from_vector<Vector3d>(origin_.centre), gz::math::Quaterniond::Identity);
    probe_ = world.CreateEntity();
    world.SetParentEntity(probe_, link_.Entity());
    world.CreateComponent(probe_, components::ParentEntity(link_.Entity()));
    world.CreateComponent(probe_, components::Pose(offset));
    world.CreateComponent(probe_, components::WorldPose(sim::worldPose(probe_, world)));
    world.CreateComponent(probe_, components::WorldLinearVelocity());
    world.CreateComponent(probe_, components::AngularVelocity());
  }

  void Paint(sim::EntityComponentManager& world, const std::string& name,
             std::optional<Colour> colour) {
    const sim::Entity visual = link_.VisualByName(world, name);
    gz::msgs::Visual message;
    message.set_id(visual);
    if (const auto* material = world.Component<components::Material>(visual)) {
      *message.mutable_material() = sim::convert<gz::msgs::Material>(material->Data());
    }
    set_colour(*message.mutable_material(), colour);
    world.ComponentDefault<components::VisualCmd>(visual)->Data() = message;
    world.SetChanged(visual, components::VisualCmd::typeId, sim::ComponentState::OneTimeChange);
  }

  sim::Link link_;
  sim::Entity probe_ = sim::kNullEntity;
  LinkOrigin origin_;
  std::optional<Vehicle> vehicle_;
};

}  // namespace quadfail

GZ_ADD_PLUGIN(quadfail::Rotors, gz::sim::System, gz::sim::ISystemConfigure,
              gz::sim::ISystemPreUpdate)
