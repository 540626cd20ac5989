#ifndef ROADWAVE_SCALAR_LOSS_H
#define ROADWAVE_SCALAR_LOSS_H

#include "roadwave-carrier.h"
#include "roadwave-matrix-channel-model.h"

namespace ns3
{

/**
 * The code that RoadwavePropagationLossModel and RoadwaveThreeGppPropagationLossModel share. It is
 * a member of both, because ns-3 requires different base classes for them.
 */
class RoadwaveScalarLoss
{
  public:
    /**
     * Searches for the channels that use `model`, because ns-3 does not tell a loss model its
     * channel. Does nothing if the search is already over. A channel that would skip the model for
     * two nodes at the same position gets a filter for that case.
     *
     * @return the phased-array loss models of the channels that this call has found
     */
    std::vector<Ptr<Object>> AttachToChannels(const PropagationLossModel* model);

    /**
     * @param checkFrequency whether to compare the carrier with the sender's PHYs
     * @return a packet that is sent now, or nothing if there is no link. If the channel has a
     *         phased-array model, which adds antenna gains and fading, the packet has neither.
     *         But Roadwave's own matrices are relative to a gain with the server's antennas, so
     *         beside those matrices the packet keeps the antenna gains.
     */
    std::optional<roadwave::Packet> CalcRxPower(const RoadwaveRadio& tx,
                                                const RoadwaveRadio& rx,
                                                double txPowerDbm,
                                                bool checkFrequency);

    RoadwaveCarrier carrier;

  private:
    /** Stops the simulation if the matrices are for another carrier than the loss. */
    void CheckMatrixFrequency(const RoadwaveRadio& tx, double carrierHz) const;

    bool m_hasPhasedArrayModel{false};
    Ptr<RoadwaveMatrixChannelModel> m_matrixModel; //!< null unless the matrices are Roadwave's
};

} // namespace ns3

#endif
