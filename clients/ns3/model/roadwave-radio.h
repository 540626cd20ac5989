#ifndef ROADWAVE_RADIO_H
#define ROADWAVE_RADIO_H

#include "roadwave-connection.h"

#include "ns3/mobility-model.h"
#include "ns3/node.h"

namespace ns3
{

/**
 * Ties an ns-3 node to a node of the Roadwave server. It is aggregated to each ns-3 node that
 * Roadwave knows, so a script can call `node->GetObject<RoadwaveRadio>()->GetId()`.
 *
 * A radio is active while it is bound to an id. An inactive radio sends to nobody and receives
 * nothing. In all methods, a `carrierHz` of zero means the server's own frequency.
 */
class RoadwaveRadio : public Object
{
  public:
    static TypeId GetTypeId();

    /** @return the node's radio. If the node has none, it gets an inactive radio. */
    static Ptr<RoadwaveRadio> GetOrCreate(Ptr<Node> node, Ptr<RoadwaveConnection> connection);

    /** Binds `node`, which must not have an active radio, to the server's node `id`. */
    static Ptr<RoadwaveRadio> Install(Ptr<Node> node,
                                      Ptr<RoadwaveConnection> connection,
                                      const std::string& id,
                                      roadwave::NodeKind kind);

    /**
     * @return the radio of the node that `mobility` belongs to. A node without a radio is a fatal
     *         error, unless the script binds its own nodes.
     */
    static Ptr<RoadwaveRadio> FromMobility(Ptr<const MobilityModel> mobility);

    /** @return SUMO's id, or the station's name */
    const std::string& GetId() const;
    roadwave::NodeKind GetKind() const;
    Ptr<Node> GetNode() const;
    Ptr<RoadwaveConnection> GetConnection() const;
    /** @return the radio's handle in the link cache. Each call of Bind gives a new handle. */
    roadwave::Radio GetHandle() const;

    /** Makes this node the server's node `id`. It is fatal if another ns-3 node has that id. */
    void Bind(const std::string& id, roadwave::NodeKind kind);

    /** Makes the radio inactive until it is bound again. */
    void Deactivate();
    bool IsActive() const;

    /** Calls `callback` after each Bind, until RemoveBindCallback is called with the same owner. */
    void AddBindCallback(const void* owner, std::function<void()> callback);
    void RemoveBindCallback(const void* owner);

    /** Stops the simulation if the two radios come from different helpers. */
    void CheckSameHelper(const RoadwaveRadio& other) const;

    /**
     * Warns if the radio was bound some seconds ago and its id has never been in the scene. All
     * radios together give this warning only once.
     */
    void WarnIfNeverPresent(double carrierHz) const;

    /** @return whether both radios are active. A sender that was never bound causes a warning. */
    bool CanSendTo(const RoadwaveRadio& rx) const;

    /**
     * @return a packet that is sent now to `rx`. There is no packet if either node is inactive or
     *         absent, or if the link is longer than MaxDistance.
     */
    std::optional<roadwave::Packet> CalcRxPower(const RoadwaveRadio& rx,
                                                double txPowerDbm,
                                                double carrierHz = 0) const;

    /** Fills `ratios` with the fading of such a packet at each frequency, as a ratio of powers. */
    void CalcFading(const RoadwaveRadio& rx,
                    const std::vector<double>& frequenciesHz,
                    std::vector<double>& ratios,
                    double carrierHz = 0) const;

    // Scripts that were copied from a released example use the next two names.

    /** @return the same as CalcRxPower */
    std::optional<roadwave::Packet> Reach(const RoadwaveRadio& rx,
                                          double txPowerDbm,
                                          double carrierHz = 0) const;
    /** @return the opposite of IsActive */
    bool IsRetired() const;

  private:
    void DoDispose() override;
    /** @return whether the id has stayed out of the scene for so long that it is probably wrong */
    bool IsIdSuspect() const;
    void WarnIfEitherIdIsSuspect(const RoadwaveRadio& rx) const;

    Ptr<Node> m_node;
    Ptr<RoadwaveConnection> m_connection;
    std::string m_id; //!< empty until the first Bind
    roadwave::NodeKind m_kind{};
    roadwave::Radio m_handle{};
    bool m_isActive{false};
    Time m_bindTime;
    mutable bool m_hasBeenPresent{false}; //!< whether the id was seen in the scene since Bind
    std::map<const void*, std::function<void()>> m_bindCallbacks; //!< by owner
};

} // namespace ns3

#endif
