#include "roadwave-traffic.h"

#include "ns3/simulator.h"

#include <algorithm>
#include <cmath>

namespace ns3
{

namespace
{

/**
 * Newer spectrum channels skip the loss model for two nodes at the same position. So each node is
 * shifted by its own amount, in the last digits of x. The height stays exact, because ns-3's V2V
 * models compare it with a car's 1.6 m.
 *
 * @return the position of the node's antenna
 */
Vector
GetAntennaPosition(const roadwave::Node& serverNode, Ptr<Node> node)
{
    const roadwave::Point centre = roadwave::centre_of(serverNode);
    const double shiftPerNodeM =
        std::max(std::abs(centre.x), 1024.0) * std::numeric_limits<double>::epsilon();
    return Vector(centre.x + shiftPerNodeM * node->GetId(), centre.y, centre.z);
}

/**
 * Loss models other than Roadwave's know only positions. For their sake, inactive nodes are put on
 * a grid that is far from the map, and far from each other.
 */
Vector
GetInactivePosition(Ptr<Node> node, double heightM)
{
    const uint32_t column = node->GetId() % 1000;
    const uint32_t row = node->GetId() / 1000;
    return Vector(-1e7 - 1e6 * column, -1e7 - 1e6 * row, heightM);
}

} // namespace

RoadwaveTraffic::RoadwaveTraffic(Ptr<RoadwaveConnection> connection)
    : m_connection(connection)
{
}

Ptr<Node>
RoadwaveTraffic::CreateNode(const roadwave::Node& serverNode)
{
    auto node = CreateObject<Node>();
    auto mobility = CreateObject<RoadwaveMobilityModel>();
    mobility->SetPosition(GetAntennaPosition(serverNode, node));
    node->AggregateObject(mobility);
    RoadwaveRadio::Install(node, m_connection, serverNode.id, serverNode.kind);
    m_nodeById[serverNode.id] = node;
    return node;
}

void
RoadwaveTraffic::Start(std::unique_ptr<roadwave::TickSource> source)
{
    const Ptr<RoadwaveTraffic> self(this);
    const auto queueTick = [self](const roadwave::Tick& tick) {
        self->m_pendingTicks.push_back(tick);
    };
    m_connection->FollowScenario(queueTick, std::move(source));
    Simulator::ScheduleNow(&RoadwaveTraffic::ApplyTicks, self);
}

void
RoadwaveTraffic::ApplyTicks()
{
    RoadwaveLinkCache& cache = m_connection->GetLinkCache();
    const bool isRunning = cache.Update();
    while (!m_pendingTicks.empty())
    {
        const roadwave::Tick& tick = m_pendingTicks.front();
        if (onTick)
        {
            onTick(tick);
        }
        RemoveNodes(tick.left);
        MoveNodes(tick.updated, roadwave::to_s(tick.t_ns - m_lastTickNs));
        for (const roadwave::Node& serverNode : tick.arrived)
        {
            AddNode(serverNode);
        }
        m_lastTickNs = tick.t_ns;
        m_pendingTicks.pop_front();
    }
    if (isRunning)
    {
        Simulator::Schedule(cache.GetDelayToNextTick(),
                            &RoadwaveTraffic::ApplyTicks,
                            Ptr<RoadwaveTraffic>(this));
    }
    else
    {
        EndScenario();
    }
}

void
RoadwaveTraffic::RemoveNodes(const std::vector<std::string>& ids)
{
    for (const std::string& id : ids)
    {
        if (const auto entry = m_nodeById.extract(id))
        {
            Deactivate(entry.mapped());
            m_movingIds.erase(id);
        }
    }
}

void
RoadwaveTraffic::MoveNodes(const std::vector<roadwave::Node>& serverNodes, double elapsedS)
{
    // A node has stopped if the last tick updated it, and this tick does not.
    std::set<std::string> stoppedIds;
    stoppedIds.swap(m_movingIds);
    for (const roadwave::Node& serverNode : serverNodes)
    {
        const auto entry = m_nodeById.find(serverNode.id);
        if (entry == m_nodeById.end())
        {
            continue;
        }
        const Ptr<Node>& node = entry->second;
        const auto mobility = node->GetObject<RoadwaveMobilityModel>();
        const Vector position = GetAntennaPosition(serverNode, node);
        const Vector move = position - mobility->GetPosition();
        const Vector velocity(move.x / elapsedS, move.y / elapsedS, move.z / elapsedS);
        mobility->SetMotion(position, velocity);
        m_movingIds.insert(serverNode.id);
        stoppedIds.erase(serverNode.id);
    }
    for (const std::string& id : stoppedIds)
    {
        const auto mobility = m_nodeById.at(id)->GetObject<RoadwaveMobilityModel>();
        mobility->SetMotion(mobility->GetPosition(), Vector());
    }
}

void
RoadwaveTraffic::AddNode(const roadwave::Node& serverNode)
{
    const auto entry = m_nodeById.find(serverNode.id);
    if (entry != m_nodeById.end())
    {
        // AddStation has already created this node, but only the server knew the ground's height.
        if (serverNode.z_m)
        {
            const Ptr<Node>& station = entry->second;
            const auto mobility = station->GetObject<MobilityModel>();
            mobility->SetPosition(GetAntennaPosition(serverNode, station));
        }
        return;
    }
    const bool isBoundByScript = m_connection->GetLinkCache().HasRadio(serverNode.id);
    if (isBoundByScript || !isEquipped(serverNode))
    {
        return;
    }
    const Ptr<Node> node = CreateNode(serverNode);
    if (onDeparture)
    {
        Simulator::ScheduleWithContext(node->GetId(), Seconds(0), [callback = onDeparture, node] {
            callback(node);
        });
    }
}

void
RoadwaveTraffic::EndScenario()
{
    for (const auto& [id, node] : m_nodeById)
    {
        Deactivate(node);
    }
    m_nodeById.clear();
    if (stopAtEnd)
    {
        Simulator::Stop(Seconds(0));
    }
}

void
RoadwaveTraffic::Deactivate(Ptr<Node> node)
{
    node->GetObject<RoadwaveRadio>()->Deactivate();
    Simulator::ScheduleWithContext(node->GetId(), Seconds(0), [callback = onArrival, node] {
        // The callback comes first, so that it still sees the node's last position.
        if (callback)
        {
            callback(node);
        }
        const auto mobility = node->GetObject<RoadwaveMobilityModel>();
        mobility->SetMotion(GetInactivePosition(node, mobility->GetPosition().z), Vector());
    });
}

} // namespace ns3
