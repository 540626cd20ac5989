#include "roadwave-helper.h"

#include "roadwave-ns2-trace.h"

#include "ns3/abort.h"
#include "ns3/hash.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/roadwave-matrix-channel-model.h"
#include "ns3/roadwave-three-gpp-propagation-loss-model.h"
#include "ns3/simulator.h"

namespace ns3
{

namespace
{

const char* const MIXED_MODES_ERROR =
    "Roadwave: AddVehicles goes with PushMobility. Beside SUMO, use AddStation or Bind";

/** @return a uniform random value in [0, 1) that depends only on the id, RngSeed and RngRun */
double
DrawUniform(const std::string& id)
{
    const std::string text = std::to_string(RngSeedManager::GetSeed()) + " " +
                             std::to_string(RngSeedManager::GetRun()) + " " + id;
    return (Hash64(text) >> 11) * 0x1p-53;
}

} // namespace

RoadwaveHelper::RoadwaveHelper()
    : m_connection(CreateObject<RoadwaveConnection>()),
      m_traffic(Create<RoadwaveTraffic>(m_connection)),
      m_uploader(Create<RoadwaveMobilityUploader>(m_connection)),
      m_turningArrays(Create<RoadwaveTurningArrays>(m_connection))
{
    SetEquippedShare(1);
}

void
RoadwaveHelper::SetAttribute(const std::string& name, const AttributeValue& value)
{
    m_connection->SetAttribute(name, value);
}

void
RoadwaveHelper::StartServer(const std::vector<std::string>& arguments, const std::string& program)
{
    m_connection->StartServer(arguments, program);
}

void
RoadwaveHelper::OpenRun(const roadwave::RunRequest& request)
{
    m_connection->OpenRun(request);
}

Ptr<Node>
RoadwaveHelper::AddStation(const std::string& id, const Vector& position)
{
    return CreateStation({id, {position.x, position.y, position.z}});
}

Ptr<Node>
RoadwaveHelper::AddStation(const std::string& id, const Vector& position, double antennaHeightM)
{
    const double footElevationM = position.z - antennaHeightM;
    return CreateStation({id, {position.x, position.y, antennaHeightM}, footElevationM});
}

Ptr<Node>
RoadwaveHelper::CreateStation(const roadwave::Station& station)
{
    m_connection->AddStation(station);
    roadwave::Node serverNode;
    serverNode.id = station.id;
    serverNode.kind = roadwave::NodeKind::station;
    serverNode.x = station.antenna_m.x;
    serverNode.y = station.antenna_m.y;
    serverNode.z_m = station.z_m;
    serverNode.antenna_height_m = station.antenna_m.z;
    return m_traffic->CreateNode(serverNode);
}

void
RoadwaveHelper::AddStation(const std::string& id, Ptr<Node> node)
{
    const auto mobility = node->GetObject<MobilityModel>();
    NS_ABORT_MSG_IF(!mobility, "Roadwave: give station '" << id << "' its mobility model first");
    const Vector antenna = mobility->GetPosition();
    m_connection->AddStation({id, {antenna.x, antenna.y, antenna.z}});
    RoadwaveRadio::Install(node, m_connection, id, roadwave::NodeKind::station);
}

void
RoadwaveHelper::Bind(Ptr<Node> node, const std::string& sumoId) const
{
    Unbind(node);
    const bool isPerson = sumoId.rfind("person:", 0) == 0;
    const auto kind = isPerson ? roadwave::NodeKind::person : roadwave::NodeKind::vehicle;
    node->GetObject<RoadwaveRadio>()->Bind(sumoId, kind);
}

void
RoadwaveHelper::Unbind(Ptr<Node> node) const
{
    m_connection->ClaimUnregisteredNodes();
    RoadwaveRadio::GetOrCreate(node, m_connection)->Deactivate();
    m_uploader->NotifyBindingChanged(node);
}

void
RoadwaveHelper::SetEquippedShare(double vehicles, double persons)
{
    NS_ABORT_MSG_UNLESS(vehicles >= 0 && vehicles <= 1 && persons >= 0 && persons <= 1,
                        "Roadwave: an equipped share must be from 0 to 1");
    SetEquipped([=](const roadwave::Node& node) {
        if (node.kind == roadwave::NodeKind::station)
        {
            return true;
        }
        const double share = node.kind == roadwave::NodeKind::person ? persons : vehicles;
        return DrawUniform(node.id) < share;
    });
}

void
RoadwaveHelper::SetEquipped(std::function<bool(const roadwave::Node&)> isEquipped)
{
    m_traffic->isEquipped = std::move(isEquipped);
}

void
RoadwaveHelper::SetDepartureCallback(RoadwaveTraffic::NodeCallback callback)
{
    m_traffic->onDeparture = std::move(callback);
}

void
RoadwaveHelper::SetArrivalCallback(RoadwaveTraffic::NodeCallback callback)
{
    m_traffic->onArrival = std::move(callback);
}

void
RoadwaveHelper::SetTickCallback(std::function<void(const roadwave::Tick&)> callback)
{
    m_traffic->onTick = std::move(callback);
}

void
RoadwaveHelper::SetStopAtEnd(bool stop)
{
    m_traffic->stopAtEnd = stop;
}

void
RoadwaveHelper::FollowScenario(std::unique_ptr<roadwave::TickSource> source)
{
    NS_ABORT_MSG_IF(m_uploader->HasAddedVehicles(), MIXED_MODES_ERROR);
    m_followsSumo = true;
    m_traffic->Start(std::move(source));
}

void
RoadwaveHelper::FollowRelay()
{
    NS_ABORT_MSG_IF(m_uploader->HasAddedVehicles(), MIXED_MODES_ERROR);
    m_followsSumo = true;
    m_connection->FollowRelay();
}

void
RoadwaveHelper::AddVehicles(const NodeContainer& nodes, const Vector& sizeM)
{
    DoAddVehicles(nodes, sizeM, std::nullopt);
}

void
RoadwaveHelper::AddVehicles(const NodeContainer& nodes, const Vector& sizeM, double antennaHeightM)
{
    DoAddVehicles(nodes, sizeM, antennaHeightM);
}

void
RoadwaveHelper::DoAddVehicles(const NodeContainer& nodes,
                              const Vector& sizeM,
                              std::optional<double> antennaHeightM)
{
    NS_ABORT_MSG_IF(m_followsSumo, MIXED_MODES_ERROR);
    for (auto node = nodes.Begin(); node != nodes.End(); ++node)
    {
        m_uploader->AddVehicle(*node, sizeM, antennaHeightM);
    }
}

void
RoadwaveHelper::FollowNs2Trace(const std::string& path, const NodeContainer& nodes)
{
    NS_ABORT_MSG_IF(m_followsSumo, "Roadwave: FollowNs2Trace goes with PushMobility");
    for (const auto& [number, presence] : RoadwaveReadPresences(path))
    {
        // Ns2MobilityHelper also skips the trace's vehicles that have no node.
        if (number >= nodes.GetN())
        {
            continue;
        }
        const Ptr<Node> node = nodes.Get(number);
        // The events hold copies of the helper, because the script's helper may go out of scope.
        const auto bind = [helper = *this, node] {
            helper.Bind(node, RoadwaveMobilityUploader::GetDefaultId(node));
        };
        const auto unbind = [helper = *this, node] { helper.Unbind(node); };
        if (presence.fromS > 0)
        {
            unbind();
            Simulator::Schedule(Seconds(presence.fromS), bind);
        }
        else
        {
            bind();
        }
        if (std::isfinite(presence.toS))
        {
            Simulator::Schedule(Seconds(presence.toS), unbind);
        }
    }
}

void
RoadwaveHelper::PushMobility(Time interval)
{
    m_uploader->Start(interval);
}

Ptr<ThreeGppSpectrumPropagationLossModel>
RoadwaveHelper::InstallMatrixChannel(Ptr<SpectrumChannel> channel, double frequencyHz) const
{
    NS_ABORT_MSG_IF(!channel, "Roadwave: InstallMatrixChannel needs a channel, but got null");
    NS_ABORT_MSG_IF(channel->GetPropagationLossModel() ||
                        channel->GetSpectrumPropagationLossModel() ||
                        channel->GetPhasedArraySpectrumPropagationLossModel(),
                    "Roadwave: the channel already has a loss model, so a loss would count twice. "
                    "Give InstallMatrixChannel a channel without loss models");
    NS_ABORT_MSG_UNLESS(frequencyHz >= 0.5e9 && frequencyHz <= 100e9,
                        "Roadwave: ns-3's antenna arrays need a carrier from 0.5e9 to 100e9 Hz, "
                        "but InstallMatrixChannel got "
                            << frequencyHz);
    // 5G-LENA needs both models to be subclasses of ns-3's 3GPP models.
    const auto loss = CreateObject<RoadwaveThreeGppPropagationLossModel>();
    loss->SetFrequency(frequencyHz);
    channel->AddPropagationLossModel(loss);

    const auto matrices = CreateObject<RoadwaveMatrixChannelModel>();
    matrices->SetFrequency(frequencyHz);
    const auto beamforming = CreateObject<ThreeGppSpectrumPropagationLossModel>();
    beamforming->SetChannelModel(matrices);
    channel->AddPhasedArraySpectrumPropagationLossModel(beamforming);
    return beamforming;
}

void
RoadwaveHelper::TurnWithVehicle(Ptr<Node> node,
                                Ptr<UniformPlanarArray> array,
                                double bearingRad) const
{
    m_turningArrays->Add(node, array, bearingRad);
}

Ptr<RoadwaveConnection>
RoadwaveHelper::GetConnection() const
{
    return m_connection;
}

} // namespace ns3
