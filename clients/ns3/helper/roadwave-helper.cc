#include "roadwave-helper.h"

#include "roadwave-ns2-trace.h"

#include "ns3/abort.h"
#include "ns3/hash.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"

namespace ns3
{

namespace
{

const char* const MIXED_MODES =
    "Roadwave: AddVehicles goes with PushMobility. Beside SUMO, use AddStation or Bind";

/** Uniform from 0 up to 1. */
double
LotOf(const std::string& id)
{
    const std::string text = std::to_string(RngSeedManager::GetSeed()) + " " +
                             std::to_string(RngSeedManager::GetRun()) + " " + id;
    return (Hash64(text) >> 11) * 0x1p-53;
}

} // namespace

RoadwaveHelper::RoadwaveHelper()
    : m_connection(CreateObject<RoadwaveConnection>()),
      m_traffic(Create<RoadwaveTraffic>(m_connection)),
      m_pusher(Create<RoadwavePusher>(m_connection))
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
    return CreateStation(id, position, std::nullopt);
}

Ptr<Node>
RoadwaveHelper::AddStation(const std::string& id, const Vector& position, double antennaHeightM)
{
    const Vector antenna(position.x, position.y, antennaHeightM);
    return CreateStation(id, antenna, position.z - antennaHeightM);
}

Ptr<Node>
RoadwaveHelper::CreateStation(const std::string& id,
                              const Vector& antenna,
                              std::optional<double> zM)
{
    m_connection->AddStation(id, {antenna.x, antenna.y, antenna.z}, zM);
    roadwave::Node described;
    described.id = id;
    described.kind = roadwave::NodeKind::station;
    described.x = antenna.x;
    described.y = antenna.y;
    described.z_m = zM;
    described.antenna_height_m = antenna.z;
    return m_traffic->CreateNode(described);
}

void
RoadwaveHelper::AddStation(const std::string& id, Ptr<Node> node)
{
    const auto mobility = node->GetObject<MobilityModel>();
    NS_ABORT_MSG_IF(!mobility, "Roadwave: give station '" << id << "' its mobility model first");
    const Vector antenna = mobility->GetPosition();
    m_connection->AddStation(id, {antenna.x, antenna.y, antenna.z}, std::nullopt);
    RoadwaveRadio::Install(node, m_connection, id, roadwave::NodeKind::station);
}

void
RoadwaveHelper::Bind(Ptr<Node> node, const std::string& sumoId) const
{
    Unbind(node);
    const bool isPerson = sumoId.rfind("person:", 0) == 0;
    node->GetObject<RoadwaveRadio>()->Bind(sumoId,
                                           isPerson ? roadwave::NodeKind::person
                                                    : roadwave::NodeKind::vehicle);
}

void
RoadwaveHelper::Unbind(Ptr<Node> node) const
{
    m_connection->OwnPool();
    RoadwaveRadio::On(node, m_connection)->Retire();
    m_pusher->Update(node);
}

void
RoadwaveHelper::SetEquippedShare(double vehicles, double persons)
{
    NS_ABORT_MSG_UNLESS(vehicles >= 0 && vehicles <= 1 && persons >= 0 && persons <= 1,
                        "Roadwave: an equipped share must be from 0 to 1");
    SetEquipped([=](const roadwave::Node& node) {
        return node.kind == roadwave::NodeKind::station ||
               LotOf(node.id) < (node.kind == roadwave::NodeKind::person ? persons : vehicles);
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
    NS_ABORT_MSG_UNLESS(m_pusher->IsEmpty(), MIXED_MODES);
    m_following = true;
    m_traffic->Start(std::move(source));
}

void
RoadwaveHelper::FollowRelay()
{
    NS_ABORT_MSG_UNLESS(m_pusher->IsEmpty(), MIXED_MODES);
    m_following = true;
    m_connection->FollowRelay();
}

void
RoadwaveHelper::AddVehicles(const NodeContainer& nodes, const Vector& sizeM)
{
    Register(nodes, sizeM, std::nullopt);
}

void
RoadwaveHelper::AddVehicles(const NodeContainer& nodes, const Vector& sizeM, double antennaHeightM)
{
    Register(nodes, sizeM, antennaHeightM);
}

void
RoadwaveHelper::Register(const NodeContainer& nodes,
                         const Vector& sizeM,
                         std::optional<double> antennaHeightM)
{
    NS_ABORT_MSG_IF(m_following, MIXED_MODES);
    for (auto node = nodes.Begin(); node != nodes.End(); ++node)
    {
        m_pusher->Add(*node, sizeM, antennaHeightM);
    }
}

void
RoadwaveHelper::FollowNs2Trace(const std::string& path, const NodeContainer& nodes)
{
    NS_ABORT_MSG_IF(m_following, "Roadwave: FollowNs2Trace goes with PushMobility");
    for (const auto& [number, presence] : RoadwaveReadPresences(path))
    {
        // As Ns2MobilityHelper does, it passes over those that have no node.
        if (number >= nodes.GetN())
        {
            continue;
        }
        const Ptr<Node> node = nodes.Get(number);
        const auto bind = [copy = *this, node] { copy.Bind(node, RoadwavePusher::IdOf(node)); };
        if (presence.fromS > 0)
        {
            Unbind(node);
            Simulator::Schedule(Seconds(presence.fromS), bind);
        }
        else
        {
            bind();
        }
        if (std::isfinite(presence.toS))
        {
            Simulator::Schedule(Seconds(presence.toS), [copy = *this, node] { copy.Unbind(node); });
        }
    }
}

void
RoadwaveHelper::PushMobility(Time interval)
{
    m_pusher->Start(interval);
}

Ptr<RoadwaveConnection>
RoadwaveHelper::GetConnection() const
{
    return m_connection;
}

} // namespace ns3
