#ifndef ROADWAVE_PROPAGATION_LOSS_MODEL_H
#define ROADWAVE_PROPAGATION_LOSS_MODEL_H

#include "roadwave-scalar-loss.h"

#include "ns3/node.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/traced-callback.h"

#include <roadwave/types.h>

namespace ns3
{

inline constexpr double ROADWAVE_NO_SIGNAL_DBM = -1000;

/**
 * Roadwave's power for each packet, for Yans and spectrum channels. It knows the two ends by their
 * nodes and reads no positions. Two devices on one node hear each other without loss.
 * Where a channel has a model of antenna arrays, it leaves the gains and the fading to that.
 */
class RoadwavePropagationLossModel : public PropagationLossModel
{
  public:
    static TypeId GetTypeId();

    /** Spectrum channels ask with a transmit power of 0 dBm, so there the powers are gains. */
    typedef void (*LinkTracedCallback)(Ptr<Node> tx, Ptr<Node> rx, const roadwave::Packet& packet);

    /** @param frequencyHz the carrier, or zero for the server's */
    void SetFrequency(double frequencyHz);
    double GetFrequency() const;

    // For sparse delivery, which asks once for a frame and not for each of its receivers.

    /**
     * Gives a packet sent now at each radio where its mean power is at least `floorDbm`. Unlike
     * CalcRxPower, it leaves the Link trace to the caller.
     */
    void Broadcast(const RoadwaveRadio& tx,
                   double txPowerDbm,
                   double floorDbm,
                   std::vector<roadwave::Arrival>& arrivals) const;
    void TraceLink(const Ptr<Node>& tx, const Ptr<Node>& rx, const roadwave::Packet& packet) const;
    bool IsLinkTraced() const;
    double GetFadingMargin() const;
    double GetNoSignalPower() const;

  private:
    void NotifyConstructionCompleted() override;
    void Join() const;
    void DropFadingIfOff(roadwave::Packet& packet) const;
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
