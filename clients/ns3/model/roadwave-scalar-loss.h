#ifndef ROADWAVE_SCALAR_LOSS_H
#define ROADWAVE_SCALAR_LOSS_H

#include "roadwave-carrier.h"

namespace ns3
{

/** What the scalar loss models share, since ns-3 gives them different bases. */
class RoadwaveScalarLoss
{
  public:
    /**
     * Finds the channels of `model`, which ns-3 does not tell it, unless that is done. Those that
     * would skip the model for two nodes at one spot get a filter against that.
     *
     * @return the models of antenna arrays on the channels that were found now
     */
    std::vector<Ptr<Object>> Join(const PropagationLossModel* model);

    /** @return a packet, without the gains and the fading where a model of arrays adds its own */
    std::optional<roadwave::Packet> Reach(const RoadwaveRadio& tx,
                                          const RoadwaveRadio& rx,
                                          double txPowerDbm,
                                          bool checksFrequency);

    RoadwaveCarrier carrier;

  private:
    bool m_isUnderArrays{false};
};

} // namespace ns3

#endif
