// The rotor plugin for Gazebo Harmonic (gz-sim 8).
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
    centre_ = inertial.Pose().Pos();
    vehicle_.emplace(settings, inertial.MassMatrix().Mass(), to_matrix(inertial.Moi()));
  } catch (const std::runtime_error& error) {
    give_up(error.what());
  }

  void PreUpdate(const sim::UpdateInfo& info, sim::EntityComponentManager& world) override {
    if (!vehicle_ || info.paused || info.dt.count() <= 0 || !link_.Valid(world)) return;
    if (probe_ == sim::kNullEntity) AttachProbe(world);

    const Pose3d pose = world.Component<components::WorldPose>(probe_)->Data();
    const Motion motion =
        to_motion(pose, world.Component<components::WorldLinearVelocity>(probe_)->Data(),
                  world.Component<components::AngularVelocity>(probe_)->Data());
    using Seconds = std::chrono::duration<double>;
    const Wrench wrench =
        vehicle_->update(Seconds(info.simTime - info.dt).count(), Seconds(info.dt).count(), motion,
                         [&](const auto& visual, auto colour) { Paint(world, visual, colour); });

    // Gazebo applies a force at the link's origin.
    const auto force = from_vector<Vector3d>(wrench.force);
    const Vector3d offset_torque = (pose.Rot() * centre_).Cross(force);
    link_.AddWorldWrench(world, force, from_vector<Vector3d>(wrench.torque) + offset_torque);
  }

 private:
  // Gazebo refreshes a link's own state only once its pose has changed, so one that has just
  // landed keeps the velocity of its fall. An entity fixed to the link is refreshed every step.
  void AttachProbe(sim::EntityComponentManager& world) {
    const Pose3d offset(centre_, gz::math::Quaterniond::Identity);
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
  Vector3d centre_;
  std::optional<Vehicle> vehicle_;
};

}  // namespace quadfail

GZ_ADD_PLUGIN(quadfail::Rotors, gz::sim::System, gz::sim::ISystemConfigure,
              gz::sim::ISystemPreUpdate)
