#include "roadwave-pusher.h"

#include "ns3/abort.h"
#include "ns3/simulator.h"

namespace ns3
{

namespace
{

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
    described.x = position.x + described.length_m / 2 * std::sin(angleRad);
    described.y = position.y + described.length_m / 2 * std::cos(angleRad);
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

void
RoadwavePusher::Add(Ptr<Node> node, const Vector& sizeM, std::optional<double> antennaHeightM)
{
    roadwave::Node described;
    described.id = "node" + std::to_string(node->GetId());
    described.length_m = sizeM.x;
    described.width_m = sizeM.y;
    described.height_m = sizeM.z;
    described.antenna_height_m = antennaHeightM;
    const auto radio = RoadwaveRadio::Install(node, m_connection, described.id, described.kind);
    m_vehicles.push_back({radio, described, antennaHeightM.has_value()});
    m_due = true;
}

bool
RoadwavePusher::IsEmpty() const
{
    return m_vehicles.empty();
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
    for (auto& [radio, described, hasElevation] : m_vehicles)
    {
        if (!radio->IsRetired())
        {
            Place(described, radio->GetNode(), hasElevation);
            nodes.push_back(described);
        }
    }
    m_connection->Push(nodes);
    m_lastPush = now;
    m_due = false;
}

} // namespace ns3
