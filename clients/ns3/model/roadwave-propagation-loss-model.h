#ifndef ROADWAVE_PROPAGATION_LOSS_MODEL_H
#define ROADWAVE_PROPAGATION_LOSS_MODEL_H

#include "ns3/node.h"
#include "ns3/propagation-loss-model.h"
#include "ns3/traced-callback.h"

#include <roadwave/types.h>

namespace ns3
{

/**
 * Roadwave's power for each packet, for Yans and spectrum channels. It knows the two ends by their
 * nodes and reads no positions. Two devices on one node hear each other without loss.
 */
class RoadwavePropagationLossModel : public PropagationLossModel
{
  public:
    static TypeId GetTypeId();

    /** Spectrum channels ask with a transmit power of 0 dBm, so there the powers are gains. */
    typedef void (*LinkTracedCallback)(Ptr<Node> tx, Ptr<Node> rx, const roadwave::Packet& packet);

  private:
    double DoCalcRxPower(double txPowerDbm,
                         Ptr<MobilityModel> a,
                         Ptr<MobilityModel> b) const override;
    int64_t DoAssignStreams(int64_t stream) override;

    bool m_fading;
    double m_noSignalDbm;
    TracedCallback<Ptr<Node>, Ptr<Node>, const roadwave::Packet&> m_linkTrace;
};

} // namespace ns3

#endif
