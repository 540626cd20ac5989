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

    /** @return the node's radio, which is made if need be, and is then retired */
    static Ptr<RoadwaveRadio> On(Ptr<Node> node, Ptr<RoadwaveConnection> connection);

    /** Ties `node`, which has no radio yet, to the server's node `id`. */
    static Ptr<RoadwaveRadio> Install(Ptr<Node> node,
                                      Ptr<RoadwaveConnection> connection,
                                      const std::string& id,
                                      roadwave::NodeKind kind);

    /**
     * @return the radio of the node that `mobility` belongs to. It is fatal if there is none,
     *         unless the script binds its own nodes.
     */
    static Ptr<RoadwaveRadio> Of(Ptr<const MobilityModel> mobility);

    /** @return SUMO's id, or the station's name */
    const std::string& GetId() const;
    roadwave::NodeKind GetKind() const;
    Ptr<Node> GetNode() const;
    Ptr<RoadwaveConnection> GetConnection() const;
    /** @return the connection's number for it, which is new with each binding */
    uint32_t GetNumber() const;

    /** From now on the node is the server's node `id`. It is fatal if another node is. */
    void Bind(const std::string& id, roadwave::NodeKind kind);

    /** Until it is bound again, the node neither reaches nor hears any other. */
    void Retire();
    bool IsRetired() const;

    /** Has `onBind` called after each binding, until its watcher is forgotten. */
    void WatchBindings(const void* watcher, std::function<void()> onBind);
    void ForgetWatcher(const void* watcher);

    /** It is fatal if the two come from different helpers. */
    void CheckSameHelper(const RoadwaveRadio& other) const;

    /** Warns, once for all radios, if its id has been bound for long and never been in the scene. */
    void WarnIfNeverThere(double carrierHz) const;

    /** @return whether neither is retired */
    bool MayReach(const RoadwaveRadio& rx) const;

    /**
     * @param carrierHz zero for the server's frequency
     * @return a packet sent now; nothing if either node is retired, absent or beyond MaxDistance
     */
    std::optional<roadwave::Packet> Reach(const RoadwaveRadio& rx,
                                          double txPowerDbm,
                                          double carrierHz = 0) const;

    /** Gives that packet's fading at each frequency, as a ratio of powers. */
    void Fade(const RoadwaveRadio& rx,
              const std::vector<double>& frequenciesHz,
              std::vector<double>& ratios,
              double carrierHz = 0) const;

  private:
    void DoDispose() override;
    bool IsOverdue() const;

    Ptr<Node> m_node;
    Ptr<RoadwaveConnection> m_connection;
    std::string m_id;
    roadwave::NodeKind m_kind{};
    uint32_t m_number{0};
    bool m_retired{true};
    Time m_boundAt;
    mutable bool m_wasThere{false};
    std::map<const void*, std::function<void()>> m_onBind;
};

} // namespace ns3

#endif
