#include "roadwave-pusher.h"

#include "ns3/abort.h"
#include "ns3/simulator.h"

namespace ns3
{

namespace
{

void
Resize(roadwave::Node& described, const Vector& sizeM)
{
    described.length_m = sizeM.x;
    described.width_m = sizeM.y;
    described.height_m = sizeM.z;
}

/** The position is the antenna's. A vehicle faces the way it moves, or last moved. */
void
Place(roadwave::Node& described, Ptr<Node> node, bool hasElevation)
{
    const auto mobility = node->GetObject<MobilityModel>();
    NS_ABORT_MSG_IF(!mobility, "Roadwave: node " << node->GetId() << " has no mobility model");
    const Vector position = mobility->GetPosition();
    const Vector velocity = mobility->GetVelocity();
    if (velocity.x != 0 || velocity.y != 0)
    {
        described.angle_deg = std::atan2(velocity.x, velocity.y) * (180 / M_PI);
    }
    // A model that never has a velocity may yet be moved, and the server then works the speed out.
    if (described.speed_m_s || velocity.GetLength() > 0)
    {
        described.speed_m_s = velocity.GetLength();
    }
    const double angleRad = described.angle_deg * (M_PI / 180);
    const double aheadM = described.kind == roadwave::NodeKind::vehicle ? described.length_m / 2 : 0;
    described.x = position.x + aheadM * std::sin(angleRad);
    described.y = position.y + aheadM * std::cos(angleRad);
    if (hasElevation)
    {
        described.z_m = position.z - *described.antenna_height_m;
    }
    else
    {
        described.antenna_height_m = position.z != 0 ? std::optional(position.z) : std::nullopt;
    }
}

} // namespace

RoadwavePusher::RoadwavePusher(Ptr<RoadwaveConnection> connection)
    : m_connection(connection)
{
}

std::string
RoadwavePusher::IdOf(Ptr<Node> node)
{
    return "node" + std::to_string(node->GetId());
}

void
RoadwavePusher::Add(Ptr<Node> node, const Vector& sizeM, std::optional<double> antennaHeightM)
{
    RoadwaveRadio::Install(node, m_connection, IdOf(node), roadwave::NodeKind::vehicle);
    Vehicle& vehicle = VehicleOf(node);
    Resize(vehicle.described, sizeM);
    vehicle.described.antenna_height_m = antennaHeightM;
    vehicle.hasElevation = antennaHeightM.has_value();
    m_isEmpty = false;
    m_due = true;
}

void
RoadwavePusher::Update(Ptr<Node> node)
{
    roadwave::Node& described = VehicleOf(node).described;
    described.angle_deg = 0;
    described.speed_m_s.reset();
    m_due = true;
}

RoadwavePusher::Vehicle&
RoadwavePusher::VehicleOf(Ptr<Node> node)
{
    const auto [entry, isNew] = m_vehicles.try_emplace(node->GetId());
    if (isNew)
    {
        entry->second.radio = node->GetObject<RoadwaveRadio>();
        Resize(entry->second.described, ROADWAVE_CAR_M);
    }
    return entry->second;
}

bool
RoadwavePusher::IsEmpty() const
{
    return m_isEmpty;
}

void
RoadwavePusher::Start(Time interval)
{
    NS_ABORT_MSG_IF(interval < NanoSeconds(1), "Roadwave: the push interval must be positive");
    m_interval = interval;
    m_nextStep = Simulator::Now();
    const Ptr<RoadwavePusher> self(this);
    m_connection->SetPusher([self] { self->PushIfDue(); });
    Simulator::ScheduleNow(&RoadwavePusher::Step, self);
}

void
RoadwavePusher::Step()
{
    PushIfDue();
    Simulator::Schedule(m_interval, &RoadwavePusher::Step, Ptr<RoadwavePusher>(this));
}

void
RoadwavePusher::PushIfDue()
{
    // A packet at the very time of a step may come before the step's own event.
    const Time now = Simulator::Now();
    if (now >= m_nextStep)
    {
        m_nextStep += m_interval;
        m_due = true;
    }
    if (!m_due || m_lastPush == now)
    {
        return;
    }
    std::vector<roadwave::Node> nodes;
    for (auto& entry : m_vehicles)
    {
        auto& [radio, described, hasElevation] = entry.second;
        if (!radio->IsRetired() && radio->GetKind() != roadwave::NodeKind::station)
        {
            described.id = radio->GetId();
            described.kind = radio->GetKind();
            Place(described, radio->GetNode(), hasElevation);
            nodes.push_back(described);
        }
    }
    m_connection->Push(nodes);
    m_lastPush = now;
    m_due = false;
}

} // namespace ns3
