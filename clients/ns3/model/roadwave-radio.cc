#include "roadwave-radio.h"

#include "ns3/abort.h"
#include "ns3/simulator.h"

#include <utility>

namespace ns3
{

NS_OBJECT_ENSURE_REGISTERED(RoadwaveRadio);

TypeId
RoadwaveRadio::GetTypeId()
{
    static TypeId tid = TypeId("ns3::RoadwaveRadio").SetParent<Object>().SetGroupName("Roadwave");
    return tid;
}

Ptr<RoadwaveRadio>
RoadwaveRadio::On(Ptr<Node> node, Ptr<RoadwaveConnection> connection)
{
    NS_ABORT_MSG_IF(!node, "Roadwave: the node is null");
    auto radio = node->GetObject<RoadwaveRadio>();
    if (!radio)
    {
        radio = CreateObject<RoadwaveRadio>();
        radio->m_node = node;
        radio->m_connection = connection;
        node->AggregateObject(radio);
    }
    NS_ABORT_MSG_IF(radio->m_connection != connection,
                    "Roadwave: node " << node->GetId() << " belongs to another helper");
    return radio;
}

Ptr<RoadwaveRadio>
RoadwaveRadio::Install(Ptr<Node> node,
                       Ptr<RoadwaveConnection> connection,
                       const std::string& id,
                       roadwave::NodeKind kind)
{
    const auto radio = On(node, connection);
    NS_ABORT_MSG_UNLESS(radio->IsRetired(),
                        "Roadwave: node " << node->GetId() << " is already registered");
    radio->Bind(id, kind);
    return radio;
}

Ptr<RoadwaveRadio>
RoadwaveRadio::Of(Ptr<const MobilityModel> mobility)
{
    // A channel may pass a copy of the mobility model, which knows only its node.
    const auto node = mobility->GetObject<Node>();
    NS_ABORT_MSG_IF(!node,
                    "Roadwave: a radio's mobility model is not aggregated to a node. In place of "
                    "RadioEnvironmentMapHelper, whose points have none, use `roadwave coverage`");
    if (const auto radio = node->GetObject<RoadwaveRadio>())
    {
        return radio;
    }
    NS_ABORT_MSG_IF(!RoadwaveConnection::GetOwnerOfPool(),
                    "Roadwave: node " << node->GetId()
                                      << " was never registered. Make it with RoadwaveHelper's "
                                         "FollowScenario, or pass it to AddStation, AddVehicles, "
                                         "Bind or Unbind. In place of a radio environment map, "
                                         "use `roadwave coverage`");
    return On(node, RoadwaveConnection::GetOwnerOfPool());
}

const std::string&
RoadwaveRadio::GetId() const
{
    return m_id;
}

roadwave::NodeKind
RoadwaveRadio::GetKind() const
{
    return m_kind;
}

Ptr<Node>
RoadwaveRadio::GetNode() const
{
    return m_node;
}

Ptr<RoadwaveConnection>
RoadwaveRadio::GetConnection() const
{
    return m_connection;
}

uint32_t
RoadwaveRadio::GetNumber() const
{
    return m_number;
}

void
RoadwaveRadio::Bind(const std::string& id, roadwave::NodeKind kind)
{
    Retire();
    NS_ABORT_MSG_IF(id.empty(), "Roadwave: node " << m_node->GetId() << " is given an empty id");
    NS_ABORT_MSG_IF(m_connection->HasRadio(id),
                    "Roadwave: '" << id << "' already has a node, so node " << m_node->GetId()
                                  << " cannot be it. Unbind the other first");
    m_number = m_connection->AddRadio(id);
    m_id = id;
    m_kind = kind;
    m_retired = m_wasThere = false;
    m_boundAt = Simulator::Now();
    for (const auto& [watcher, onBind] : m_onBind)
    {
        onBind();
    }
}

void
RoadwaveRadio::Retire()
{
    if (!std::exchange(m_retired, true))
    {
        m_connection->RemoveRadio(m_number);
    }
}

bool
RoadwaveRadio::IsRetired() const
{
    return m_retired;
}

void
RoadwaveRadio::WatchBindings(const void* watcher, std::function<void()> onBind)
{
    m_onBind[watcher] = std::move(onBind);
}

void
RoadwaveRadio::ForgetWatcher(const void* watcher)
{
    m_onBind.erase(watcher);
}

void
RoadwaveRadio::CheckSameHelper(const RoadwaveRadio& other) const
{
    NS_ABORT_MSG_IF(m_connection != other.m_connection,
                    "Roadwave: '" << m_id << "' and '" << other.m_id
                                  << "' share a channel, but come from different helpers");
}

bool
RoadwaveRadio::IsOverdue() const
{
    return !m_wasThere && Simulator::Now() - m_boundAt > Seconds(3);
}

void
RoadwaveRadio::WarnIfNeverThere(double carrierHz) const
{
    if (m_retired || m_wasThere)
    {
        return;
    }
    m_wasThere = m_connection->IsPresent(m_number, carrierHz);
    if (static bool hasWarned = false; IsOverdue() && !std::exchange(hasWarned, true))
    {
        std::cerr << "Roadwave: '" << m_id << "' has had no link since it was bound. Is the id "
                  << "SUMO's? A person's begins with 'person:'." << std::endl;
    }
}

bool
RoadwaveRadio::MayReach(const RoadwaveRadio& rx) const
{
    CheckSameHelper(rx);
    if (static bool hasWarned = false; m_id.empty() && !std::exchange(hasWarned, true))
    {
        std::cerr << "Roadwave: node " << m_node->GetId()
                  << " sends, but has never been bound, and reaches nobody." << std::endl;
    }
    return !m_retired && !rx.m_retired;
}

std::optional<roadwave::Packet>
RoadwaveRadio::Reach(const RoadwaveRadio& rx, double txPowerDbm, double carrierHz) const
{
    if (!MayReach(rx))
    {
        return std::nullopt;
    }
    const auto packet = m_connection->GetPacket(m_number, rx.m_number, txPowerDbm, carrierHz);
    if (packet)
    {
        m_wasThere = rx.m_wasThere = true;
        return packet->link_type != roadwave::LinkType::none ? packet : std::nullopt;
    }
    const RoadwaveRadio& suspect = m_wasThere ? rx : *this;
    if (static bool hasWarned = false; suspect.IsOverdue() && !std::exchange(hasWarned, true))
    {
        std::cerr << "Roadwave: '" << m_id << "' and '" << rx.m_id << "' have had no link since "
                  << "they were bound. Are both ids SUMO's? A person's begins with 'person:'."
                  << std::endl;
    }
    return std::nullopt;
}

void
RoadwaveRadio::Fade(const RoadwaveRadio& rx,
                    const std::vector<double>& frequenciesHz,
                    std::vector<double>& ratios,
                    double carrierHz) const
{
    ratios.assign(frequenciesHz.size(), 1);
    if (MayReach(rx))
    {
        m_connection->Fade(m_number, rx.m_number, frequenciesHz, ratios, carrierHz);
    }
}

void
RoadwaveRadio::DoDispose()
{
    m_node = nullptr;
    m_connection = nullptr;
    Object::DoDispose();
}

} // namespace ns3
