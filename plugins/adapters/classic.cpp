// The rotor plugin for Gazebo Classic 11.
#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/Inertial.hh>
#include <gazebo/physics/Link.hh>
#include <gazebo/physics/Model.hh>
#include <gazebo/physics/PhysicsEngine.hh>
#include <gazebo/physics/World.hh>
#include <gazebo/transport/Node.hh>

#include "adapters/conversions.hpp"

namespace quadfail {

using ignition::math::Vector3d;

class Rotors : public gazebo::ModelPlugin {
 public:
  void Load(gazebo::physics::ModelPtr model, sdf::ElementPtr sdf) override try {
    const Settings settings = read_settings(copy_element(sdf));
    link_ = model->GetLink(settings.link_name);
    check_names(settings, link_ != nullptr, [this](const std::string& visual) {
      std::uint32_t id;
      return link_->VisualId(visual, id);
    });
    link_->SetAutoDisable(false);
    node_->Init(model->GetWorld()->Name());
    visuals_ = node_->Advertise<gazebo::msgs::Visual>("~/visual");

    const auto inertial = link_->GetInertial();
    const ignition::math::Pose3d centre(inertial->CoG(), ignition::math::Quaterniond::Identity);
    vehicle_.emplace(settings, inertial->Mass(), to_matrix(inertial->MOI(centre)));
    updates_ = gazebo::event::Events::ConnectWorldUpdateBegin(
        [this](const gazebo::common::UpdateInfo& info) { Update(info.simTime.Double()); });
  } catch (const std::runtime_error& error) {
    give_up(error.what());
  }

  void Reset() override {
    if (vehicle_) vehicle_->reset();
  }

 private:
  void Update(double end_of_step) {
    const double step = link_->GetWorld()->Physics()->GetMaxStepSize();
    const Motion motion =
        to_motion(link_->WorldCoGPose(), link_->WorldCoGLinearVel(), link_->RelativeAngularVel());
    const Wrench wrench =
        vehicle_->update(end_of_step - step, step, motion,
                         [this](const auto& visual, auto colour) { Paint(visual, colour); });
    link_->AddForce(from_vector<Vector3d>(wrench.force));
    link_->AddTorque(from_vector<Vector3d>(wrench.torque));
  }

  void Paint(const std::string& visual, std::optional<Colour> colour) {
    auto message = link_->GetVisualMessage(link_->GetScopedName() + "::" + visual);
    set_colour(*message.mutable_material(), colour);
    visuals_->Publish(message);
  }

  gazebo::physics::LinkPtr link_;
  gazebo::transport::NodePtr node_{new gazebo::transport::Node};
  gazebo::transport::PublisherPtr visuals_;
  std::optional<Vehicle> vehicle_;
  gazebo::event::ConnectionPtr updates_;
};

GZ_REGISTER_MODEL_PLUGIN(Rotors)

}  // namespace quadfail
