#ifndef ROADWAVE_RADIO_H
#define ROADWAVE_RADIO_H

#include "roadwave-connection.h"

#include "ns3/mobility-model.h"
#include "ns3/node.h"

namespace ns3
{

/** Aggregated to each node that Roadwave knows: `node->GetObject<RoadwaveRadio>()->GetId()`. */
class RoadwaveRadio : public Object
{
  public:
    static TypeId GetTypeId();

    /** Ties `node` to the server's node `id`. */
    static Ptr<RoadwaveRadio> Install(Ptr<Node> node,
                                      Ptr<RoadwaveConnection> connection,
                                      const std::string& id,
                                      roadwave::NodeKind kind);

    /** @return the radio of the node that `mobility` belongs to. It is fatal if there is none. */
    static Ptr<RoadwaveRadio> Of(Ptr<const MobilityModel> mobility);

    /** @return SUMO's id, or the station's name */
    const std::string& GetId() const;
    roadwave::NodeKind GetKind() const;
    Ptr<Node> GetNode() const;

    /** From now on the node neither reaches nor hears any other. */
    void Retire();
    bool IsRetired() const;

    /** @return a packet sent now; nothing if either node is retired or beyond MaxDistance */
    std::optional<roadwave::Packet> Reach(const RoadwaveRadio& rx, double txPowerDbm) const;

    /** Gives that packet's fading at each frequency, as a ratio of powers. */
    void Fade(const RoadwaveRadio& rx,
              const std::vector<double>& frequenciesHz,
              std::vector<double>& ratios) const;

  private:
    void DoDispose() override;

    Ptr<Node> m_node;
    Ptr<RoadwaveConnection> m_connection;
    std::string m_id;
    roadwave::NodeKind m_kind{};
    uint32_t m_number{0};
    bool m_retired{false};
};

} // namespace ns3

#endif
