#include "roadwave-radio.h"

#include "ns3/abort.h"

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
RoadwaveRadio::Install(Ptr<Node> node,
                       Ptr<RoadwaveConnection> connection,
                       const std::string& id,
                       roadwave::NodeKind kind)
{
    NS_ABORT_MSG_IF(node->GetObject<RoadwaveRadio>(),
                    "Roadwave: node " << node->GetId() << " is already registered");
    auto radio = CreateObject<RoadwaveRadio>();
    radio->m_node = node;
    radio->m_connection = connection;
    radio->m_id = id;
    radio->m_kind = kind;
    radio->m_number = connection->AddRadio(id);
    node->AggregateObject(radio);
    return radio;
}

Ptr<RoadwaveRadio>
RoadwaveRadio::Of(Ptr<const MobilityModel> mobility)
{
    // A channel may pass a copy of the mobility model, which knows only its node.
    const auto node = mobility->GetObject<Node>();
    NS_ABORT_MSG_IF(!node, "Roadwave: a radio's mobility model is not aggregated to a node");
    const auto radio = node->GetObject<RoadwaveRadio>();
    NS_ABORT_MSG_IF(!radio,
                    "Roadwave: node " << node->GetId()
                                      << " was never registered. Make it with RoadwaveHelper's "
                                         "FollowScenario or AddStation, or pass it to AddVehicles");
    return radio;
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

void
RoadwaveRadio::Retire()
{
    m_retired = true;
    m_connection->RemoveRadio(m_number);
}

bool
RoadwaveRadio::IsRetired() const
{
    return m_retired;
}

std::optional<roadwave::Packet>
RoadwaveRadio::Reach(const RoadwaveRadio& rx, double txPowerDbm) const
{
    NS_ABORT_MSG_IF(m_connection != rx.m_connection,
                    "Roadwave: '" << m_id << "' and '" << rx.m_id
                                  << "' share a channel, but come from different helpers");
    if (m_retired || rx.m_retired)
    {
        return std::nullopt;
    }
    const auto packet = m_connection->GetPacket(m_number, rx.m_number, txPowerDbm);
    return packet && packet->link_type != roadwave::LinkType::none ? packet : std::nullopt;
}

void
RoadwaveRadio::Fade(const RoadwaveRadio& rx,
                    const std::vector<double>& frequenciesHz,
                    std::vector<double>& ratios) const
{
    ratios.assign(frequenciesHz.size(), 1);
    if (!m_retired && !rx.m_retired)
    {
        m_connection->Fade(m_number, rx.m_number, frequenciesHz, ratios);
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
