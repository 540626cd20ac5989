#include "roadwave-traffic.h"

#include "ns3/simulator.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ns3
{

namespace
{

/**
 * No two nodes are at one spot: there, newer spectrum channels skip the loss model. The nudge is in
 * x's last digits. Heights stay exact, since ns-3's V2V models compare them with a car's 1.6 m.
 */
Vector
PositionOf(const roadwave::Node& described, Ptr<Node> node)
{
    const roadwave::Point centre = roadwave::centre_of(described);
    const double nudgeM = std::max(std::abs(centre.x), 1024.0) * 0x1p-52;
    return Vector(centre.x + nudgeM * node->GetId(), centre.y, centre.z);
}

/** Far from the map and from each other, for loss models other than Roadwave's. */
Vector
RetirementOf(Ptr<Node> node, double heightM)
{
    return Vector(-1e7 - 1e6 * (node->GetId() % 1000), -1e7 - 1e6 * (node->GetId() / 1000), heightM);
}

} // namespace

RoadwaveTraffic::RoadwaveTraffic(Ptr<RoadwaveConnection> connection)
    : m_connection(connection)
{
}

Ptr<Node>
RoadwaveTraffic::CreateNode(const roadwave::Node& described)
{
    auto node = CreateObject<Node>();
    auto mobility = CreateObject<RoadwaveMobilityModel>();
    mobility->SetPosition(PositionOf(described, node));
    node->AggregateObject(mobility);
    RoadwaveRadio::Install(node, m_connection, described.id, described.kind);
    return m_nodes[described.id] = node;
}

void
RoadwaveTraffic::Start(std::unique_ptr<roadwave::TickSource> source)
{
    const Ptr<RoadwaveTraffic> self(this);
    m_connection->FollowScenario(
        [self](const roadwave::Tick& tick) { self->m_ticks.push_back(tick); },
        std::move(source));
    Simulator::ScheduleNow(&RoadwaveTraffic::Step, self);
}

void
RoadwaveTraffic::Step()
{
    const bool running = m_connection->Update();
    for (; !m_ticks.empty(); m_ticks.pop_front())
    {
        if (onTick)
        {
            onTick(m_ticks.front());
        }
        Apply(m_ticks.front());
    }
    if (running)
    {
        Simulator::Schedule(m_connection->GetDelayToNextTick(),
                            &RoadwaveTraffic::Step,
                            Ptr<RoadwaveTraffic>(this));
        return;
    }
    for (const auto& [id, node] : std::exchange(m_nodes, {}))
    {
        Retire(node);
    }
    if (stopAtEnd)
    {
        Simulator::Stop(Seconds(0));
    }
}

void
RoadwaveTraffic::Apply(const roadwave::Tick& tick)
{
    for (const std::string& id : tick.left)
    {
        if (const auto entry = m_nodes.extract(id))
        {
            Retire(entry.mapped());
            m_moving.erase(id);
        }
    }

    std::set<std::string> halted = std::exchange(m_moving, {});
    const double elapsedS = roadwave::to_s(tick.t_ns - std::exchange(m_lastTickNs, tick.t_ns));
    for (const roadwave::Node& described : tick.updated)
    {
        if (const auto entry = m_nodes.find(described.id); entry != m_nodes.end())
        {
            const auto mobility = entry->second->GetObject<RoadwaveMobilityModel>();
            const Vector position = PositionOf(described, entry->second);
            const Vector move = position - mobility->GetPosition();
            const Vector velocity(move.x / elapsedS, move.y / elapsedS, move.z / elapsedS);
            mobility->SetMotion(position, velocity);
            m_moving.insert(described.id);
            halted.erase(described.id);
        }
    }
    for (const std::string& id : halted)
    {
        const auto mobility = m_nodes.at(id)->GetObject<RoadwaveMobilityModel>();
        mobility->SetMotion(mobility->GetPosition(), Vector());
    }

    for (const roadwave::Node& described : tick.arrived)
    {
        if (const auto entry = m_nodes.find(described.id); entry != m_nodes.end())
        {
            // A station from AddStation: only the server knows the ground under it.
            if (described.z_m)
            {
                const auto mobility = entry->second->GetObject<MobilityModel>();
                mobility->SetPosition(PositionOf(described, entry->second));
            }
        }
        else if (!m_connection->HasRadio(described.id) && isEquipped(described))
        {
            const auto node = CreateNode(described);
            if (onDeparture)
            {
                Simulator::ScheduleWithContext(node->GetId(),
                                               Seconds(0),
                                               [call = onDeparture, node] { call(node); });
            }
        }
    }
}

void
RoadwaveTraffic::Retire(Ptr<Node> node)
{
    node->GetObject<RoadwaveRadio>()->Retire();
    Simulator::ScheduleWithContext(node->GetId(), Seconds(0), [call = onArrival, node] {
        if (call)
        {
            call(node);
        }
        const auto mobility = node->GetObject<RoadwaveMobilityModel>();
        mobility->SetMotion(RetirementOf(node, mobility->GetPosition().z), Vector());
    });
}

} // namespace ns3
