#ifndef ROADWAVE_PROPAGATION_LOSS_MODEL_H
#define ROADWAVE_PROPAGATION_LOSS_MODEL_H

#include "roadwave-scalar-loss.h"

#include "ns3/node.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/traced-callback.h"

#include <roadwave/types.h>

namespace ns3
{

/** The default received power between two nodes that have no link. */
inline constexpr double ROADWAVE_NO_SIGNAL_DBM = -1000;

/** As a receiver's minimum power, this value means that every signal matters, however weak. */
inline constexpr double ROADWAVE_NO_MIN_POWER_DBM = -std::numeric_limits<double>::infinity();

/**
 * Gives each packet on a Yans or spectrum channel its received power from Roadwave. The model
 * identifies the two ends by their nodes, and reads no positions. Two devices on one node hear each
 * other without loss. If the channel has a phased-array model, that model supplies the antenna
 * gains and the fading.
 */
class RoadwavePropagationLossModel : public PropagationLossModel
{
  public:
    static TypeId GetTypeId();

    /** A spectrum channel passes a transmit power of 0 dBm, so its packets' powers are gains. */
    typedef void (*LinkTracedCallback)(Ptr<Node> tx, Ptr<Node> rx, const roadwave::Packet& packet);

    /** @param frequencyHz the carrier, or zero for the server's frequency */
    void SetFrequency(double frequencyHz);
    double GetFrequency() const;

    // The next methods serve sparse delivery, which makes one call for all receivers of a frame.

    /**
     * Fills `arrivals` with a packet, sent now, at each radio whose mean loss is at most
     * `maxLossDb`. Unlike CalcRxPower, this does not fire the Link trace; see TraceLink.
     */
    void Broadcast(const RoadwaveRadio& tx,
                   double txPowerDbm,
                   double maxLossDb,
                   std::vector<roadwave::Arrival>& arrivals) const;
    /** Fires the Link trace. */
    void TraceLink(const Ptr<Node>& tx, const Ptr<Node>& rx, const roadwave::Packet& packet) const;
    /** @return whether anything is connected to the Link trace */
    bool IsLinkTraced() const;
    double GetFadingMargin() const;
    double GetNoSignalPower() const;

  private:
    void NotifyConstructionCompleted() override;
    void AttachToChannels() const;
    void RemoveFadingIfDisabled(roadwave::Packet& packet) const;
    double DoCalcRxPower(double txPowerDbm,
                         Ptr<MobilityModel> a,
                         Ptr<MobilityModel> b) const override;
    int64_t DoAssignStreams(int64_t stream) override;

    mutable RoadwaveScalarLoss m_loss;
    bool m_checkFrequency;
    bool m_fading;
    double m_fadingMarginDb;
    double m_noSignalDbm;
    TracedCallback<Ptr<Node>, Ptr<Node>, const roadwave::Packet&> m_linkTrace;
};

} // namespace ns3

#endif
