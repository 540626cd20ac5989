#include "roadwave-radio.h"

#include "ns3/abort.h"
#include "ns3/simulator.h"

#include <utility>

namespace ns3
{

namespace
{

/** An id that has not been in the scene for this long after Bind causes a warning. */
constexpr double MAX_WAIT_FOR_ID_S = 3;

} // namespace

NS_OBJECT_ENSURE_REGISTERED(RoadwaveRadio);

TypeId
RoadwaveRadio::GetTypeId()
{
    static TypeId tid = TypeId("ns3::RoadwaveRadio").SetParent<Object>().SetGroupName("Roadwave");
    return tid;
}

Ptr<RoadwaveRadio>
RoadwaveRadio::GetOrCreate(Ptr<Node> node, Ptr<RoadwaveConnection> connection)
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
    const auto radio = GetOrCreate(node, connection);
    NS_ABORT_MSG_IF(radio->IsActive(),
                    "Roadwave: node " << node->GetId() << " is already registered");
    radio->Bind(id, kind);
    return radio;
}

Ptr<RoadwaveRadio>
RoadwaveRadio::FromMobility(Ptr<const MobilityModel> mobility)
{
    // A channel may pass a copy of the mobility model, to which only the node is aggregated.
    const auto node = mobility->GetObject<Node>();
    NS_ABORT_MSG_IF(!node,
                    "Roadwave: a radio's mobility model is not aggregated to a node. In place of "
                    "RadioEnvironmentMapHelper, whose points have none, use `roadwave coverage`");
    if (const auto radio = node->GetObject<RoadwaveRadio>())
    {
        return radio;
    }
    const auto owner = RoadwaveConnection::GetOwnerOfUnregisteredNodes();
    NS_ABORT_MSG_IF(!owner,
                    "Roadwave: node " << node->GetId()
                                      << " was never registered. Make it with RoadwaveHelper's "
                                         "FollowScenario, or pass it to AddStation, AddVehicles, "
                                         "Bind or Unbind. In place of a radio environment map, "
                                         "use `roadwave coverage`");
    return GetOrCreate(node, owner);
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

roadwave::Radio
RoadwaveRadio::GetHandle() const
{
    return m_handle;
}

void
RoadwaveRadio::Bind(const std::string& id, roadwave::NodeKind kind)
{
    Deactivate();
    RoadwaveLinkCache& cache = m_connection->GetLinkCache();
    NS_ABORT_MSG_IF(id.empty(), "Roadwave: node " << m_node->GetId() << " is given an empty id");
    NS_ABORT_MSG_IF(cache.HasRadio(id),
                    "Roadwave: '" << id << "' already has a node, so node " << m_node->GetId()
                                  << " cannot be it. Unbind the other first");
    m_handle = cache.AddRadio(id);
    m_id = id;
    m_kind = kind;
    m_isActive = true;
    m_hasBeenPresent = false;
    m_bindTime = Simulator::Now();
    for (const auto& [owner, callback] : m_bindCallbacks)
    {
        callback();
    }
}

void
RoadwaveRadio::Deactivate()
{
    if (m_isActive)
    {
        m_isActive = false;
        m_connection->GetLinkCache().RemoveRadio(m_handle);
    }
}

bool
RoadwaveRadio::IsActive() const
{
    return m_isActive;
}

void
RoadwaveRadio::AddBindCallback(const void* owner, std::function<void()> callback)
{
    m_bindCallbacks[owner] = std::move(callback);
}

void
RoadwaveRadio::RemoveBindCallback(const void* owner)
{
    m_bindCallbacks.erase(owner);
}

void
RoadwaveRadio::CheckSameHelper(const RoadwaveRadio& other) const
{
    NS_ABORT_MSG_IF(m_connection != other.m_connection,
                    "Roadwave: '" << m_id << "' and '" << other.m_id
                                  << "' share a channel, but come from different helpers");
}

bool
RoadwaveRadio::IsIdSuspect() const
{
    return !m_hasBeenPresent && Simulator::Now() - m_bindTime > Seconds(MAX_WAIT_FOR_ID_S);
}

void
RoadwaveRadio::WarnIfNeverPresent(double carrierHz) const
{
    static bool hasWarned = false;
    if (!m_isActive || m_hasBeenPresent)
    {
        return;
    }
    m_hasBeenPresent = m_connection->GetLinkCache().IsPresent(m_handle, carrierHz);
    if (!hasWarned && IsIdSuspect())
    {
        hasWarned = true;
        std::cerr << "Roadwave: '" << m_id << "' has had no link since it was bound. Is the id "
                  << "SUMO's? A person's begins with 'person:'." << std::endl;
    }
}

void
RoadwaveRadio::WarnIfEitherIdIsSuspect(const RoadwaveRadio& rx) const
{
    static bool hasWarned = false;
    const RoadwaveRadio& suspect = m_hasBeenPresent ? rx : *this;
    if (!hasWarned && suspect.IsIdSuspect())
    {
        hasWarned = true;
        std::cerr << "Roadwave: '" << m_id << "' and '" << rx.m_id << "' have had no link since "
                  << "they were bound. Are both ids SUMO's? A person's begins with 'person:'."
                  << std::endl;
    }
}

bool
RoadwaveRadio::CanSendTo(const RoadwaveRadio& rx) const
{
    static bool hasWarned = false;
    CheckSameHelper(rx);
    if (!hasWarned && m_id.empty())
    {
        hasWarned = true;
        std::cerr << "Roadwave: node " << m_node->GetId()
                  << " sends, but has never been bound, and reaches nobody." << std::endl;
    }
    return m_isActive && rx.m_isActive;
}

std::optional<roadwave::Packet>
RoadwaveRadio::CalcRxPower(const RoadwaveRadio& rx, double txPowerDbm, double carrierHz) const
{
    if (!CanSendTo(rx))
    {
        return std::nullopt;
    }
    RoadwaveLinkCache& cache = m_connection->GetLinkCache();
    const auto packet = cache.CalcRxPower(m_handle, rx.m_handle, txPowerDbm, carrierHz);
    if (!packet)
    {
        WarnIfEitherIdIsSuspect(rx);
        return std::nullopt;
    }
    m_hasBeenPresent = true;
    rx.m_hasBeenPresent = true;
    if (packet->link_type == roadwave::LinkType::none)
    {
        return std::nullopt;
    }
    return packet;
}

void
RoadwaveRadio::CalcFading(const RoadwaveRadio& rx,
                          const std::vector<double>& frequenciesHz,
                          std::vector<double>& ratios,
                          double carrierHz) const
{
    ratios.assign(frequenciesHz.size(), 1);
    if (CanSendTo(rx))
    {
        RoadwaveLinkCache& cache = m_connection->GetLinkCache();
        cache.CalcFading(m_handle, rx.m_handle, frequenciesHz, ratios, carrierHz);
    }
}

std::optional<roadwave::Packet>
RoadwaveRadio::Reach(const RoadwaveRadio& rx, double txPowerDbm, double carrierHz) const
{
    return CalcRxPower(rx, txPowerDbm, carrierHz);
}

bool
RoadwaveRadio::IsRetired() const
{
    return !IsActive();
}

void
RoadwaveRadio::DoDispose()
{
    m_node = nullptr;
    m_connection = nullptr;
    m_bindCallbacks.clear();
    Object::DoDispose();
}

} // namespace ns3
